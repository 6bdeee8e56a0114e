import { defineConfig } from 'vitest/config';

const project = (name, options) => ({ test: { name, include: [`test/${name}/**/*.test.ts`], ...options } });

/** These run real processes, and would disturb one another's timing if their files ran side by side. */
const alone = (groupOrder, testTimeout) => ({
  testTimeout,
  hookTimeout: 180_000,
  fileParallelism: false,
  sequence: { groupOrder },
});

export default defineConfig({
  test: {
    reporters: ['verbose', './test/support/closing-line.js'],
    maxConcurrency: 3,
    projects: [
      project('unit', { testTimeout: 120_000 }),
      project('local', { ...alone(1, 120_000), maxConcurrency: 3 }),
      project('tools', alone(2, 300_000)),
      project('cluster', { ...alone(3, 240_000), maxConcurrency: 3 }),
      project('faults', alone(4, 600_000)),
    ],
  },
});
