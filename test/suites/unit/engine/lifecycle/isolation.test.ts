import { expect, test } from 'vitest';
import { IsolationWatch } from '../../../../../src/engine/lifecycle/isolation.js';

/**
 * `bus` and `target` are the seconds at which the bus and the target stop responding. Resolves to the second of each
 * probe and, if the worker was found to be isolated, the time of the target's last response.
 */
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
  ['a worker does not probe if only the bus is unreachable', { bus: 2, target: 99 }, [], []],
  ['a worker does not probe if only the target is unreachable', { bus: 99, target: 2 }, [], []],
  [
    'a worker keeps probing if the bus is unreachable and the target hangs',
    { bus: 2, target: 5, reachable: true },
    [8, 13, 18],
    [],
  ],
  [
    'a worker is not isolated if the bus and the target recover during the probe',
    { bus: 2, target: 2, reachable: false, back: 6 },
    [5],
    [],
  ],
  [
    'a worker is isolated if it can reach neither the bus nor the target',
    { bus: 2, target: 5, reachable: false },
    [8],
    [5000],
  ],
])('%s', async (_what, network, probes, respondedAt) =>
  expect(await watchFor20Seconds(network)).toEqual({ probes, respondedAt }),
);
