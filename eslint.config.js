import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

/** What each folder of src/ may import, beside those in SHARED. docs/architecture.md says why. */
const MAY_IMPORT = {
  runtime: [],
  text: [],
  api: [],
  stats: [],
  plan: ['stats'],
  verdict: ['stats'],
  comparison: [],
  bus: ['plan'],
  kube: [],
  engine: ['plan', 'stats'],
  manifest: ['engine'],
  importers: ['manifest', 'engine'],
  report: ['comparison', 'plan', 'stats', 'verdict'],
  web: ['report', 'stats'],
  worker: ['bus', 'engine', 'manifest', 'plan', 'stats'],
  aggregator: ['bus', 'kube', 'plan', 'report', 'stats', 'verdict'],
  coordinator: ['bus', 'plan'],
  controller: ['aggregator', 'bus', 'coordinator', 'kube', 'plan', 'worker'],
  local: ['aggregator', 'bus', 'coordinator', 'engine', 'plan', 'worker'],
};
/** Each of these may import those before it, and every other folder may import them all. */
const SHARED = ['runtime', 'text', 'api'];
const ONLY_IN = { '@kubernetes/': 'kube', '@nats-io/': 'bus', undici: 'engine' };

const layers = Object.entries(MAY_IMPORT).map(([folder, own]) => {
  const allowed = [...SHARED.slice(0, SHARED.includes(folder) ? SHARED.indexOf(folder) : Infinity), ...own];
  const barred = [...Object.keys(MAY_IMPORT), 'cli'].filter((other) => ![folder, ...allowed].includes(other));
  const patterns = [
    {
      regex: `^(\\.\\./)+(${barred.join('|')})/`,
      message: `${folder} may import only ${allowed.join(', ') || 'itself'}.`,
    },
    ...Object.entries(ONLY_IN)
      .filter(([, home]) => home !== folder)
      .map(([name, home]) => ({
        regex: `^${name}`,
        allowTypeImports: true,
        message: `Only ${home} uses this.`,
      })),
  ];
  return { files: [`src/${folder}/**/*.ts`], rules: { 'no-restricted-imports': ['error', { patterns }] } };
});

export default defineConfig(
  { ignores: ['dist/', '.stryker-tmp/'] },
  js.configs.recommended,
  tseslint.configs.strict,
  {
    languageOptions: { globals: globals.node },
    linterOptions: { reportUnusedDisableDirectives: 'error' },
    rules: { eqeqeq: 'error' },
  },
  {
    files: ['src/**/*.ts'],
    extends: [tseslint.configs.strictTypeChecked, tseslint.configs.stylisticTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      complexity: ['error', 20],
      'max-depth': ['error', 4],
      'max-params': ['error', 4],
      'max-lines': ['error', 260],
    },
  },
  {
    files: ['src/**/*.ts'],
    ignores: ['src/runtime/{print,files}.ts', 'src/worker/thread.ts'],
    rules: {
      'no-console': 'error',
      'no-restricted-syntax': [
        'error',
        {
          selector: "MemberExpression[object.property.name=/^std(out|err)$/][property.name='write']",
          message: 'Use print, which cleans the text.',
        },
        {
          selector: 'ImportSpecifier[imported.name=/^((write|append)File(Sync)?|createWriteStream)$/]',
          message: 'Use writeOutput, which is atomic and protects the inputs.',
        },
      ],
    },
  },
  { files: ['src/web/**/*.ts'], languageOptions: { globals: globals.browser } },
  layers,
);
