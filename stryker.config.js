// "npm run test:mutation" changes the code that decides verdicts and figures, and sees whether the unit tests notice.
export default {
  mutate: ['src/{verdict,stats,plan}/**/*.ts'],
  testRunner: 'vitest',
  vitest: { configFile: 'test/mutation.config.ts', related: false },
  // The wording of a message is neither a verdict nor a figure.
  mutator: { excludedMutations: ['StringLiteral'] },
  ignorePatterns: ['/*', '!/src', '!/test', '/test/cluster', '/test/released', '!/package.json', '!/tsconfig.json', '!/dist/web'],
  disableTypeChecks: false,
  ignoreStatic: true,
  // Generous, since a mutant that times out counts as killed.
  timeoutMS: 60_000,
  dryRunTimeoutMinutes: 20,
  incremental: true,
  incrementalFile: 'node_modules/.cache/stryker/incremental.json',
  reporters: ['progress-append-only', 'clear-text', 'json'],
  clearTextReporter: { reportTests: false, logTests: false },
  jsonReporter: { fileName: 'node_modules/.cache/stryker/report.json' },
};
