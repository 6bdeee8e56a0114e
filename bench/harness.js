// These helpers start processes on chosen cores, and measure their resource usage.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

export const [SERVER_CORE, GENERATOR_CORE, BOTH_CORES] = ['0', '1', '0,1'];
export const CLI = resolve('dist/cli/main.js');
export const WORK = mkdtempSync(join(tmpdir(), 'onrush-bench-'));

const running = new Set();
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(130));
process.on('exit', () => {
  for (const child of running) child.kill('SIGKILL');
  rmSync(WORK, { recursive: true, force: true });
});

export function fileWith(name, content) {
  writeFileSync(join(WORK, name), typeof content === 'string' ? content : JSON.stringify(content));
  return join(WORK, name);
}

/** Starts a command on `cores`. When the command exits, `done` resolves to an object with its output. */
export function start(cores, command, env = {}) {
  const child = spawn('taskset', ['-c', cores, ...command], {
    env: { ...process.env, ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const started = { pid: child.pid, stdout: '', stderr: '' };
  running.add(child);
  for (const name of ['stdout', 'stderr']) child[name].on('data', (text) => (started[name] += text));
  started.done = once(child, 'close').then(() => running.delete(child) && started);
  started.stop = () => (child.kill(), started.done);
  return started;
}

export async function until(what, look, seconds = 60, everyMs = 50) {
  for (
    const deadline = performance.now() + seconds * 1000;
    performance.now() < deadline;
    await sleep(everyMs)
  ) {
    const found = await Promise.resolve()
      .then(look)
      .catch(() => undefined);
    if (found) return found;
  }
  throw new Error(`gave up on ${what}`);
}

/** Returns the CPU time of a process and its descendants, including system time. */
export function cpuSeconds(pid) {
  const [user, system] = readFileSync(`/proc/${pid}/stat`, 'utf8')
    .replace(/.*\) /, '')
    .split(' ')
    .slice(11)
    .map(Number);
  const children = readdirSync('/proc').filter(
    (other) => /^\d+$/.test(other) && readParentPid(other) === Number(pid),
  );
  return children.reduce((total, child) => total + cpuSeconds(child), (user + system) / 100);
}

function readParentPid(pid) {
  try {
    return Number(readFileSync(`/proc/${pid}/stat`, 'utf8').replace(/.*\) /, '').split(' ')[1]);
  } catch {
    // The process has exited since /proc was listed.
    return undefined;
  }
}

/** Returns the steal time: the seconds for which a virtual machine's cores have waited for the host. */
export const stolenSeconds = () => readFileSync('/proc/stat', 'utf8').split(/\s+/)[8] / 100;

export function residentMb(pid, field = 'VmRSS') {
  return (
    Number(new RegExp(`${field}:\\s+(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1024
  );
}

export const buildManifest = (spec, name = 'bench') => ({
  apiVersion: 'onrush.dev/v1',
  kind: 'LoadTest',
  metadata: { name },
  spec,
});
let manifests = 0;
export const onrushRun = (spec) => [
  'node',
  CLI,
  'run',
  fileWith(`test-${++manifests}.json`, buildManifest(spec)),
  '--json',
  '-',
];

export const quantile = (numbers, q) =>
  numbers.toSorted((a, b) => a - b)[Math.floor(q * (numbers.length - 1))];
export function median(numbers) {
  const sorted = numbers.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
}
export const shown = (value) => value.toLocaleString('en-US', { maximumSignificantDigits: 3 });
/** Formats the median, followed by the minimum and the maximum. */
export const spread = (numbers) =>
  `${shown(median(numbers))} (${shown(quantile(numbers, 0))} to ${shown(quantile(numbers, 1))})`;
