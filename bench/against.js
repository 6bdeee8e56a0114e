// The working tree and another commit, measured in turn. Each is driven through its own build.
import { execFile } from 'node:child_process';
import { resolve } from 'node:path';
import { promisify } from 'node:util';
import { BUYERS, GETTERS } from './generators.js';
import { CLI, median, shown } from './harness.js';
import { PLAIN, withNginx } from './servers.js';
import { measure } from './throughput.js';

/**
 * A row for each round, and one of medians. `once` measures a tree, given its folder. The trees take turns
 * to go first, so that a drift of the machine favours neither.
 */
async function inTurn({ name, folder }, { unit, rounds, speedOf }, once) {
  const measured = [];
  for (let round = 0; round < Number(process.env.BENCH_ROUNDS ?? rounds); round++) {
    const trees = Object.entries({ theirs: folder, ours: resolve('.') });
    const figures = {};
    for (const [side, tree] of round % 2 === 0 ? trees : trees.toReversed()) figures[side] = await once(tree);
    measured.push(figures);
  }
  const middle = (key) => median(measured.map((figures) => figures[key]));
  const rowOf = (round, { theirs, ours }) => ({
    Round: round,
    [`${name}, ${unit}`]: shown(theirs),
    'Working tree': shown(ours),
    [`Speed, × ${name}`]: (speedOf(ours) / speedOf(theirs)).toFixed(3),
  });
  return [
    ...measured.map((figures, i) => rowOf(i + 1, figures)),
    rowOf('Medians', { theirs: middle('theirs'), ours: middle('ours') }),
  ];
}

const throughput = (generator) => (commit) =>
  withNginx((nginx) =>
    inTurn(commit, PER_CPU, async (tree) => {
      const { command, ...rest } = generator(PLAIN);
      const own = command.map((word) => (word === CLI ? resolve(tree, 'dist/cli/main.js') : word));
      return (await measure({ command: own, ...rest }, nginx)).perCpu;
    }),
  );

/** Runs the tree's own benchmark, since the simulated workers must write that tree's report format. */
async function aggregatorCores(tree) {
  // With BENCH_COMMIT set, that benchmark would be this comparison again.
  const options = { cwd: tree, env: { ...process.env, BENCH_COMMIT: '' } };
  const running = promisify(execFile)('node', ['bench/main.js', 'aggregator'], options);
  // SIGTERM, unlike the harness's SIGKILL, lets it end its own servers.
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

const PER_CPU = { unit: 'requests per CPU-second', rounds: 5, speedOf: (perCpu) => perCpu };
const CORES = { unit: 'cores', rounds: 3, speedOf: (cores) => 1 / cores };

/** Each takes the other commit's name and the folder of its build. */
export const AGAINST = {
  get: throughput(GETTERS.Onrush),
  scenario: throughput(BUYERS['Onrush, steps']),
  aggregator: (commit) => inTurn(commit, CORES, aggregatorCores),
};
