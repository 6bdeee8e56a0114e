import { defineConfig } from 'vitest/config';

/** The tests that each mutant may meet. They run once for each, so the seeded ones get few seeds, and the slowest are left out. */
export default defineConfig({
  test: {
    include: [
      'test/unit/{verdict,stats,plan}/**/*.test.ts',
      'test/unit/aggregator/{accumulator,gap,levels}.test.ts',
    ],
    testNamePattern: /^(?!.*(a run of 24 hours|writes are unconditional|through seeded crashes))/,
    env: { ONRUSH_FEW_RUNS: '1' },
    isolate: false,
    testTimeout: 120_000,
  },
});
