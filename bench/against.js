// Compares the working tree with another commit in one run. Each tree uses its own build.
import { execFile } from 'node:child_process';
import { resolve } from 'node:path';
import { promisify } from 'node:util';
import { BUYERS, GETTERS, HTTP2_GETTERS } from './generators.js';
import { CLI, median, shown } from './harness.js';
import { withNginx } from './servers.js';
import { measure } from './throughput.js';

/**
 * Returns a row for each round, and a row of medians. `both` takes the directories of two trees, and measures them. The
 * trees swap places in each round, so that neither the order nor a drift in the machine's speed favours one tree.
 */
async function compare({ name, folder }, { unit, rounds, speedOf }, both) {
  const measured = [];
  for (let round = 0; round < Number(process.env.BENCH_ROUNDS ?? rounds); round++) {
    const placed = (pair) => (round % 2 === 0 ? pair : pair.toReversed());
    const [theirs, ours] = placed(await both(placed([folder, resolve('.')])));
    measured.push({ theirs, ours, speed: speedOf(ours) / speedOf(theirs) });
  }
  const middle = (key) => median(measured.map((figures) => figures[key]));
  const buildRow = (round, { theirs, ours, speed }) => ({
    Round: round,
    [`${name}, ${unit}`]: shown(theirs),
    'Working tree': shown(ours),
    [`Speed, × ${name}`]: speed.toFixed(3),
  });
  return [
    ...measured.map((figures, i) => buildRow(i + 1, figures)),
    buildRow('Medians', { theirs: middle('theirs'), ours: middle('ours'), speed: middle('speed') }),
  ];
}

async function perCpu(generator, tree, nginx) {
  const { command, ...rest } = generator(nginx);
  const own = command.map((word) => (word === CLI ? resolve(tree, 'dist/cli/main.js') : word));
  return (await measure({ command: own, ...rest }, nginx)).perCpu;
}

const withTwoNginx = (work) =>
  withNginx((first) => withNginx((second) => work([first, second]), { host: '127.0.0.2' }));

/**
 * Both trees run at the same time on the generator's core, so a change in its speed affects them equally. Each tree has
 * its own nginx, which counts its requests.
 */
const throughput = (generator) => (commit) =>
  withTwoNginx((servers) =>
    compare(commit, PER_CPU, (trees) =>
      Promise.all(trees.map((tree, i) => perCpu(generator, tree, servers[i]))),
    ),
  );

/** Runs the tree's own benchmark, since the simulated workers must write that tree's report format. */
async function aggregatorCores(tree) {
  // BENCH_COMMIT is cleared, because the tree's benchmark would otherwise run this comparison again.
  const options = { cwd: tree, env: { ...process.env, BENCH_COMMIT: '' } };
  const running = promisify(execFile)('node', ['bench/main.js', 'aggregator'], options);
  // SIGTERM, unlike the harness's SIGKILL, lets the child stop its own servers.
  process.once('exit', () => running.child.kill());
  const { stdout } = await running.catch(({ stderr }) => {
    throw new Error(
      `the aggregator benchmark of ${tree} failed, as it does unless both cores are idle:\n${stderr}`,
    );
  });
  const [header, , row] = stdout.match(/^\|.*/gm).map((line) => line.split('|').map((cell) => cell.trim()));
  const cores = Number(row[header.indexOf('Cores')]);
  if (!(cores > 0)) throw new Error(`the aggregator benchmark of ${tree} printed no cores:\n${stdout}`);
  return cores;
}

/**
 * Retries the other commit once, because its bugs cannot be fixed. The benchmark of 03a4f1c sometimes fails to count
 * every report.
 */
const withRetry = (tree) =>
  aggregatorCores(tree).catch((error) => {
    if (tree === resolve('.')) throw error;
    console.error(`${error.message}\nIt is run once more.`);
    return aggregatorCores(tree);
  });

const PER_CPU = { unit: 'requests per CPU-second', rounds: 9, speedOf: (perCpu) => perCpu };
const CORES = { unit: 'cores', rounds: 3, speedOf: (cores) => 1 / cores };

/** Each benchmark takes the other commit's name and the directory of its build. */
export const AGAINST = {
  get: throughput(({ url }) => GETTERS.Onrush(url)),
  scenario: throughput(({ url }) => BUYERS['Onrush, steps'](url)),
  script: throughput(({ url }) => BUYERS['Onrush, script'](url)),
  http2: throughput(({ url }) => HTTP2_GETTERS['Onrush, 4 shared'](url.replace(':8080', ':8081'))),
  // The trees run one after the other, because two aggregators would not fit on one core.
  aggregator: (commit) =>
    compare(commit, CORES, async ([first, second]) => [await withRetry(first), await withRetry(second)]),
};
