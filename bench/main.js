// Runs the named benchmarks, and prints the results of each as a Markdown table. bench/run prepares the environment.
import { cpus } from 'node:os';
import { AGAINST } from './against.js';
import { aggregator } from './aggregator.js';
import { controller } from './controller.js';
import { data } from './data.js';
import { stolenSeconds } from './harness.js';
import { llm } from './llm.js';
import { logins, memory, vus } from './memory.js';
import { log } from './request-log.js';
import { startup } from './startup.js';
import { events, sockets, websocket } from './streams.js';
import { cores, get, grpc, http2, journey, k6, scenario, tls } from './throughput.js';
import { accuracy, latency } from './timing.js';

const { BENCH_COMMIT, BENCH_COMMIT_FOLDER } = process.env;
const commit = BENCH_COMMIT && { name: BENCH_COMMIT, folder: BENCH_COMMIT_FOLDER };
const USUAL = commit
  ? AGAINST
  : {
      get,
      tls,
      http2,
      grpc,
      scenario,
      k6,
      journey,
      cores,
      accuracy,
      latency,
      startup,
      aggregator,
      memory,
      logins,
      vus,
      data,
      log,
      websocket,
      sockets,
      events,
    };
const ALL = commit ? AGAINST : { ...USUAL, controller, llm };
const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(USUAL);
const unknown = names.find((name) => !ALL[name]);
if (unknown)
  throw new Error(`there is no benchmark "${unknown}": choose from ${Object.keys(ALL).join(', ')}`);

console.log(`${cpus().length} × ${cpus()[0].model}, Node ${process.version}`);
for (const name of names) {
  const [from, stolen] = [performance.now(), stolenSeconds()];
  const rows = await ALL[name](commit);
  const header = Object.keys(rows[0]);
  const lines = [header, header.map(() => '---'), ...rows.map(Object.values)];
  console.log(`\n## ${name}\n\n${lines.map((cells) => `| ${cells.join(' | ')} |`).join('\n')}`);
  const share = (stolenSeconds() - stolen) / (((performance.now() - from) / 1000) * cpus().length);
  console.log(`\nThe host took ${(100 * share).toFixed(1)}% of the cores' time.`);
}
process.exit(0);
