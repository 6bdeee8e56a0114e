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

/** Projects run one after another, in `groupOrder`. These start real processes, and run `maxWorkers` files at a time. */
const real = (groupOrder, maxWorkers, testTimeout) => ({
  maxWorkers,
  maxConcurrency: 3,
  testTimeout,
  hookTimeout: 180_000,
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
    sequence: { sequencer: PowerCutLast },
    projects: [
      // Files share a process, so that src/ is imported once for each worker.
      project('unit', { testTimeout: 120_000, maxWorkers: '100%', isolate: false }),
      project('local', { ...real(1, 2, 120_000), isolate: false }),
      project('slow', real(2, 2, 120_000)),
      // These measure times or saturate the machine, so each file runs alone.
      project('timed', real(3, 1, 120_000)),
      project('tools', real(4, 2, 300_000)),
      project('cluster', real(5, 1, 240_000)),
      project('cluster-long', real(6, 1, 240_000)),
      project('faults', real(7, 1, 600_000)),
      project('nodes', { ...real(8, 1, 600_000), hookTimeout: 400_000 }),
      project('old-cluster', real(9, 1, 120_000)),
    ],
  },
});
