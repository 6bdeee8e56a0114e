// Compiles src/ into dist/, and bundles the page that the live view and the HTML report share.
import { execFileSync } from 'node:child_process';
import { chmodSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
rmSync('dist', { recursive: true, force: true });
// `npm run typecheck` checks the types; skipping that here halves the time.
execFileSync(process.execPath, [createRequire(import.meta.url).resolve('typescript/bin/tsc'), '--noCheck'], {
  stdio: 'inherit',
});
await build({
  entryPoints: ['src/web/main.ts'],
  outdir: 'dist/web',
  bundle: true,
  minify: true,
  banner: { js: `/* Includes uPlot. ${readFileSync('node_modules/uplot/LICENSE', 'utf8')}*/` },
  target: 'es2022',
  logLevel: 'warning',
});
chmodSync('dist/cli/main.js', 0o755);
writeFileSync('dist/.built', '');
