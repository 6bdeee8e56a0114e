// "npm run test:mutation" changes the code that decides verdicts and figures, and sees whether the unit tests notice.
export default {
  mutate: ['src/{verdict,stats,plan}/**/*.ts'],
  // Vitest takes seconds to start again for each mutant. Mocha stays loaded, and runs the same tests as one bundle.
  testRunner: 'mocha',
  buildCommand: 'node test/suites/mutation/bundle.js',
  mochaOptions: { spec: ['test/suites/mutation/tests.mjs'] },
  // The wording of a message is neither a verdict nor a figure.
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
  // Generous, since a mutant that times out counts as killed.
  timeoutMS: 10_000,
  dryRunTimeoutMinutes: 20,
  reporters: ['progress-append-only', 'clear-text', 'json'],
  clearTextReporter: { reportTests: false, logTests: false },
  jsonReporter: { fileName: 'node_modules/.cache/stryker/report.json' },
};
