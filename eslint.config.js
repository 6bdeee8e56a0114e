import { readdirSync } from 'node:fs';
import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';
import { importDirection } from './scripts/import-direction.js';

/** Maps each client library to the directories of src/ that may import it. */
const ONLY_IN = { '@kubernetes/': ['kube'], '@nats-io/': ['bus'], undici: ['net', 'protocols'] };

const libraries = readdirSync(new URL('src', import.meta.url)).map((folder) => {
  const patterns = Object.entries(ONLY_IN)
    .filter(([, homes]) => !homes.includes(folder))
    .map(([name, homes]) => ({
      regex: `^${name}`,
      allowTypeImports: true,
      message: `Only ${homes.join(' and ')} may load this.`,
    }));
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
    plugins: { onrush: { rules: { 'import-direction': importDirection } } },
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      complexity: ['error', 20],
      'max-depth': ['error', 4],
      'max-params': ['error', 4],
      'onrush/import-direction': 'error',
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
          selector: 'FunctionDeclaration[id.name=/Of$/], MethodDefinition[key.name=/Of$/]',
          message: 'Start the name with a verb that says what the function does.',
        },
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
  libraries,
);
