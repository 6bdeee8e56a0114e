// Measures how closely an open load follows its schedule, and how much of a measured latency the generator adds.
import { setTimeout as sleep } from 'node:timers/promises';
import { onrush } from './generators.js';
import { GENERATOR_CORE, onrushRun, quantile, shown, spread, start } from './harness.js';
import { PLAIN, withNginx } from './servers.js';
import { measure } from './throughput.js';

const ROUNDS = 3;

async function openLoad(perSecond, holdFor) {
  const command = onrushRun({ target: { url: PLAIN }, load: { rate: { perSecond, holdFor } } });
  return JSON.parse((await start(GENERATOR_CORE, command).done).stdout);
}

export async function accuracy() {
  const rows = [];
  while (rows.length < ROUNDS) {
    const punctuality = async (nginx) => {
      const { startedAt } = await openLoad(10_000, '30s');
      await sleep(500);
      // nginx rounds its timestamps down to the millisecond.
      const offsets = nginx.arrivals().map((at, i) => Math.abs(at + 0.5 - Date.parse(startedAt) - i / 10));
      const onTime = offsets.filter((ms) => ms <= 2).length;
      return {
        'Received, of 300,000': offsets.length,
        'Within 2 ms of due': `${((100 * onTime) / offsets.length).toFixed(2)}%`,
        'p99, ms': shown(quantile(offsets, 0.99)),
      };
    };
    rows.push(await withNginx(punctuality, { logged: true }));
  }
  return rows;
}

export const latency = () =>
  withNginx(async (nginx) => {
    const half = Math.round((await measure(onrush()(PLAIN), nginx)).perSecond / 2);
    const [theirs, ours] = [[], []];
    while (ours.length < ROUNDS) {
      const { stdout } = await start(GENERATOR_CORE, ['wrk', '-t1', '-c1', '-d5s', '--latency', PLAIN]).done;
      const [, amount, unit] = /50%\s+([\d.]+)(us|ms)/.exec(stdout);
      theirs.push(amount / (unit === 'us' ? 1000 : 1));
      ours.push((await openLoad(half, '10s')).latencyMs.p50);
    }
    return [
      {
        'Half load, per second': shown(half),
        'Our p50, ms': spread(ours),
        "wrk's on one connection, ms": spread(theirs),
      },
    ];
  });
