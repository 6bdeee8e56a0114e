// Measures the peak memory and CPU time of a run that reads a large data file and sends its first row.
import { appendFileSync, rmSync } from 'node:fs';
import { BOTH_CORES, fileWith, onrushRun, shown, start } from './harness.js';
import { PLAIN, withNginx } from './servers.js';

const COLUMNS = Array.from({ length: 10 }, (_, i) => `c${i}`);
const buildCells = (row) => COLUMNS.map((_, i) => `${'abcdefghij'[i]}${1_000_000 + row}`);
const formatJsonRow = (row) =>
  JSON.stringify(Object.fromEntries(buildCells(row).map((cell, i) => [COLUMNS[i], cell])));
const FORMATS = {
  csv: { head: `${COLUMNS.join()}\n`, line: (row) => `${buildCells(row).join()}\n`, tail: '' },
  jsonl: { head: '', line: (row) => `${formatJsonRow(row)}\n`, tail: '' },
  json: { head: '[', line: (row) => `${row === 0 ? ' ' : ','}${formatJsonRow(row)}`, tail: ']' },
};
const LIMIT = 128 * 2 ** 20;
const CASES = [
  ['csv', 1e3],
  ['csv', 45e6],
  ['csv', 90e6],
  ['csv', LIMIT],
  ['jsonl', LIMIT],
  ['json', LIMIT],
];

/**
 * This script prints the process's resource usage on exit. Worker threads also load it, but only the main thread
 * prints. The peak memory is not read from `maxRSS`, because a process inherits that value from its parent.
 */
const USAGE = `if (require('node:worker_threads').isMainThread) process.on('exit', () => {
  const peakKb = /VmHWM:\\s+(\\d+)/.exec(require('node:fs').readFileSync('/proc/self/status', 'utf8'))[1];
  console.error(JSON.stringify({ peakKb, ...process.resourceUsage() }));
})`;

function write(format, bytes) {
  const { head, line, tail } = FORMATS[format];
  const rows = Math.floor((bytes - head.length - tail.length) / line(0).length);
  const path = fileWith(`rows.${format}`, head);
  for (let from = 0; from < rows; from += 10_000)
    appendFileSync(
      path,
      Array.from({ length: Math.min(10_000, rows - from) }, (_, i) => line(from + i)).join(''),
    );
  appendFileSync(path, tail);
  return { path, rows };
}

export const data = () =>
  withNginx(async () => {
    const figures = [];
    for (const [format, bytes] of CASES) {
      const { path, rows } = write(format, bytes);
      const [node, ...command] = onrushRun({
        target: { url: PLAIN },
        load: { iterations: 1, users: { count: 1 } },
        data: [{ name: 'rows', path }],
        scenarios: [{ name: 'one', steps: [{ path: '/$(data.rows.c0)/$(data.rows.c9)' }] }],
      });
      const { stdout, stderr } = await start(BOTH_CORES, [
        node,
        '--require',
        fileWith('usage.cjs', USAGE),
        ...command,
      ]).done;
      if (JSON.parse(stdout).sent !== 1) throw new Error(`the run sent nothing: ${stderr}`);
      const { peakKb, userCPUTime, systemCPUTime } = JSON.parse(stderr.trim().split('\n').at(-1));
      figures.push({
        File: `${shown(bytes / 1e6)} MB of ${format}`,
        Rows: shown(rows),
        'Peak MB': shown(peakKb / 1024),
        'Processor time, s': shown((userCPUTime + systemCPUTime) / 1e6),
      });
      rmSync(path);
    }
    return figures;
  });
