import { expect, test, vi } from 'vitest';
import { LoadRunner } from '../../../../../src/engine/lifecycle/load-runner.js';

test('a tick that starts before the load does not begin the load, even if the start time passes during the tick', () => {
  const link = {
    settings: { workloads: [] },
    schedule: { segments: [{ fromRunTime: 0 }], getMemberIndex: () => 0 },
    runTime: vi.fn().mockReturnValueOnce(-0.01).mockReturnValue(0.01),
    mayContinue: () => true,
  };
  const runner = new LoadRunner(link, { shared: {} }, { slot: 0, workers: 1 });
  runner.tick();
  expect(runner.begun).toBe(false);
});
