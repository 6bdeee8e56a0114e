import { defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';

const project = (name, options) => ({
  test: {
    name,
    include: [`test/suites/${name}/**/*.test.ts`],
    setupFiles: 'test/support/setup.ts',
    ...options,
  },
});

/** These run real processes, and would disturb one another's timing if their files ran side by side. */
const alone = (groupOrder, testTimeout) => ({
  testTimeout,
  hookTimeout: 180_000,
  fileParallelism: false,
  sequence: { groupOrder },
});

/** The power cut leaves its cluster with more nodes, one of them dead, so no file may follow it. */
class PowerCutLast extends BaseSequencer {
  async sort(files) {
    const isLast = ({ moduleId }) => Number(moduleId.endsWith('/power-cut.test.ts'));
    return (await super.sort(files)).sort((a, b) => isLast(a) - isLast(b));
  }
}

export default defineConfig({
  test: {
    reporters: ['verbose', './test/support/closing-line.js'],
    maxConcurrency: 3,
    sequence: { sequencer: PowerCutLast },
    projects: [
      project('unit', { testTimeout: 120_000, maxWorkers: '100%', isolate: false }),
      project('local', { ...alone(1, 120_000), maxConcurrency: 3 }),
      project('tools', alone(2, 300_000)),
      project('cluster', { ...alone(3, 240_000), maxConcurrency: 3 }),
      project('cluster-long', { ...alone(7, 240_000), maxConcurrency: 3 }),
      project('faults', alone(4, 600_000)),
      project('nodes', { ...alone(5, 600_000), hookTimeout: 400_000 }),
      project('old-cluster', alone(6, 120_000)),
    ],
  },
});
