import { expect, test } from 'vitest';
import { IsolationWatch } from '../../../../../src/engine/lifecycle/isolation.js';

/** Each of `bus` and `target` is the second at which it falls silent. Resolves to the probes' seconds, and what was decided. */
async function watchFor20Seconds({ bus, target, reachable, back = Infinity }) {
  const seen = { probes: [], respondedAt: [] };
  let [second, settle] = [0, undefined];
  const probe = () => seen.probes.push(second) && new Promise((resolve) => (settle = resolve));
  const watch = new IsolationWatch(probe, (at) => seen.respondedAt.push(at));
  for (; second <= 20; second++) {
    const until = (silentFrom) => (second >= back ? second : Math.min(second, silentFrom));
    watch.tick({ now: 1000 * second, acknowledgedAt: 1000 * until(bus), responseCount: until(target) });
    if (second === seen.probes.at(-1) + 2) settle(reachable);
    await Promise.resolve();
  }
  return seen;
}

test.each([
  ['only the bus is away', { bus: 2, target: 99 }, [], []],
  ['only the target is away', { bus: 99, target: 2 }, [], []],
  ['the bus is away, and the target hangs', { bus: 2, target: 5, reachable: true }, [8, 13, 18], []],
  ['both come back during the probe', { bus: 2, target: 2, reachable: false, back: 6 }, [5], []],
  ['neither can be reached', { bus: 2, target: 5, reachable: false }, [8], [5000]],
])('%s', async (_what, network, probes, respondedAt) =>
  expect(await watchFor20Seconds(network)).toEqual({ probes, respondedAt }),
);
