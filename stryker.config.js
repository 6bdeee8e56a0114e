// "npm run test:mutation" mutates the code that computes verdicts and statistics, and checks that unit tests fail.
export default {
  mutate: ['src/{verdict,stats,plan}/**/*.ts'],
  // Vitest takes seconds to restart for each mutant. Mocha stays loaded, and runs the same tests as one bundle.
  testRunner: 'mocha',
  buildCommand: 'node test/suites/mutation/bundle.js',
  mochaOptions: { spec: ['test/suites/mutation/tests.mjs'] },
  // Strings are not mutated, because the wording of a message affects neither verdicts nor statistics.
  mutator: { excludedMutations: ['StringLiteral'] },
  ignorePatterns: [
    '/*',
    '!/src',
    '!/test',
    '/test/cluster',
    '/test/released',
    '/test/environments/programs',
    '!/package.json',
    '!/tsconfig.json',
    '!/dist/web',
  ],
  disableTypeChecks: false,
  ignoreStatic: true,
  // The timeout is generous, because a mutant that times out counts as killed.
  timeoutMS: 10_000,
  dryRunTimeoutMinutes: 20,
  reporters: ['progress-append-only', 'clear-text', 'json'],
  clearTextReporter: { reportTests: false, logTests: false },
  jsonReporter: { fileName: 'node_modules/.cache/stryker/report.json' },
};
