// Bundles the unit tests that run against each mutant, with vitest-on-mocha.js in place of Vitest.
// These files call the code only inside tests, because a mutant in code that runs at load time needs a new process.
import { readdirSync } from 'node:fs';
import { build } from 'esbuild';

const inFolder = (folder) => readdirSync(`test/suites/unit/${folder}`).map((name) => `${folder}/${name}`);
const files = [
  ...['verdict', 'stats', 'plan'].flatMap(inFolder),
  ...['accumulator', 'gap', 'levels', 'query-answers'].map((name) => `aggregator/${name}.test.ts`),
];

await build({
  stdin: { contents: files.map((file) => `import './${file}';`).join('\n'), resolveDir: 'test/suites/unit' },
  outfile: 'test/suites/mutation/tests.mjs',
  bundle: true,
  format: 'esm',
  platform: 'node',
  packages: 'external',
  alias: { vitest: './test/suites/mutation/vitest-on-mocha.js' },
  // The seeded tests run once for each mutant, so they get few seeds.
  define: { 'process.env.ONRUSH_FEW_RUNS': '"1"' },
});
