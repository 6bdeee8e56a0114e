import { expect, test } from 'vitest';
import { iterateOnce } from '../../../support/once.js';

const never = () => new Promise(() => undefined);
const workers = { startTimeout: '1s' };

test.concurrent('an iteration that never returns fails', async () =>
  expect((await iterateOnce({ script: never, workers })).failures).toEqual([
    'timeout: the iteration did not return within workers.startTimeout, 1s',
  ]),
);

test.concurrent.each(['setupRun', 'setupWorker', 'teardownUser', 'teardownWorker', 'teardownRun'])(
  "a %s hook that never returns fails with an error that includes the hook's name",
  (hook) =>
    expect(iterateOnce({ script: { default: () => true, [hook]: never }, workers })).rejects.toThrow(
      `${hook} did not return within workers.startTimeout, 1s`,
    ),
);
