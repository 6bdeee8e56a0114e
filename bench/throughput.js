// Measures requests per second of the generator's CPU time. The server counts the requests.
import { writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { barChart } from './chart.js';
import {
  BUYERS,
  CONNECTIONS,
  GETTERS,
  GRPC_CALLERS,
  HTTP2_GETTERS,
  JOURNEYS,
  K6_BUYERS,
  onrush,
} from './generators.js';
import { BOTH_CORES, cpuSeconds, GENERATOR_CORE, median, shown, spread, start, until } from './harness.js';
import { GRPC, HTTP2, PLAIN, SECURE, withGrpcServer, withNginx } from './servers.js';

const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 3);
const ONLY = new RegExp(process.env.BENCH_ONLY ?? '');
const [WARM_UP_MS, WINDOW_MS] = [2500, 5000];

/** Measures a window in the middle of one run, to exclude startup and reporting. */
export async function measure({ command, env, report, count }, server, core = GENERATOR_CORE) {
  const before = await server.received();
  const generator = start(core, command, env);
  const read = async () => ({
    requests: await server.received(),
    cpu: cpuSeconds(generator.pid),
    at: performance.now(),
  });
  await until(`load from ${command.join(' ')}`, async () => (await server.received()) > before);
  const first = await sleep(WARM_UP_MS).then(read);
  const last = await sleep(WINDOW_MS)
    .then(read)
    .catch((cause) => {
      throw new Error(`${command[0]} ended within the window: free the cores, or raise BENCH_SECONDS`, {
        cause,
      });
    });
  const ended = await generator.done;
  const claimed = count((report ? await start(core, report).done : ended).stdout);
  const received = (await server.received()) - before;
  // Some generators stop without waiting for the requests that are in flight.
  if (!(Math.abs(received - claimed) <= 2 * CONNECTIONS))
    throw new Error(`${command[0]} counted ${claimed}, and the server ${received}`);
  const requests = last.requests - first.requests;
  return {
    perCpu: requests / (last.cpu - first.cpu),
    perSecond: (requests * 1000) / (last.at - first.at),
    miscount: Math.abs(received - claimed),
  };
}

function compare(generators, url, chart) {
  return (url === GRPC ? withGrpcServer : withNginx)(async (server) => {
    const runs = new Map(
      Object.keys(generators)
        .filter((name) => ONLY.test(name))
        .map((name) => [name, []]),
    );
    for (let round = 0; round < ROUNDS; round++)
      for (const [name, own] of runs) own.push(await measure(generators[name](url), server));
    const [[standard, standardRuns]] = runs;
    const medians = new Map([...runs].map(([name, own]) => [name, median(own.map(({ perCpu }) => perCpu))]));
    if (chart) writeFileSync(chart, barChart('Small GETs per CPU-second', medians));
    return [...runs]
      .sort(([a], [b]) => medians.get(b) - medians.get(a))
      .map(([name, own]) => ({
        Generator: name,
        'Requests per CPU-second': spread(own.map(({ perCpu }) => perCpu)),
        [`× ${standard}, round by round`]: spread(
          own.map(({ perCpu }, i) => perCpu / standardRuns[i].perCpu),
        ),
        'Largest miscount': Math.max(...own.map(({ miscount }) => miscount)),
      }));
  });
}

export const get = () => compare(GETTERS, PLAIN, process.env.BENCH_CHART);
export const tls = () => compare(GETTERS, SECURE);
export const http2 = () => compare(HTTP2_GETTERS, HTTP2);
export const grpc = () => compare(GRPC_CALLERS, GRPC);
export const scenario = () => compare(BUYERS, PLAIN);
export const k6 = () => compare(K6_BUYERS, PLAIN);
export const journey = () => compare(JOURNEYS, PLAIN);

export const cores = () =>
  withNginx(async (nginx) => {
    const rates = { [GENERATOR_CORE]: [], [BOTH_CORES]: [] };
    for (let round = 0; round < ROUNDS; round++)
      for (const core in rates) rates[core].push((await measure(onrush()(PLAIN), nginx, core)).perSecond);
    const [one, two] = Object.values(rates);
    return [
      {
        'One core, per second': spread(one),
        'Two, one shared with nginx': spread(two),
        Ratio: shown(median(two) / median(one)),
      },
    ];
  });
