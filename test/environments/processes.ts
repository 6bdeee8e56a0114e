import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterEachFile } from '../support/cleanup.js';
import { folderWith, ROOT } from '../support/files.js';
import { buildManifest } from '../support/specs.js';

export { sleep };
export const CLI = join(ROOT, 'dist/cli/main.js');

const running = new Set();
afterEachFile(() => running.forEach((child) => child.kill('SIGKILL')));

/** Starts a program, and kills it if it is still running when the test file ends. `done` resolves when it exits. */
export function start(command, args, { input = '', env = {}, cwd = ROOT } = {}) {
  const child = spawn(command, args, { cwd, env: { ...process.env, NO_COLOR: '1', ...env } });
  const started = { child, stdout: '', stderr: '', done: undefined };
  running.add(child);
  child.stdin.on('error', () => undefined).end(input);
  for (const name of ['stdout', 'stderr'])
    child[name].setEncoding('utf8').on('data', (text) => (started[name] += text));
  started.done = once(child, 'close').then(([code]) => {
    running.delete(child);
    return { code, stdout: started.stdout, stderr: started.stderr };
  });
  return started;
}

/** Resolves to a program's standard output, and rejects if the program fails. */
export async function output(command, args, options?) {
  const { code, stdout, stderr } = await start(command, args, options).done;
  if (code !== 0) throw new Error(`${command} ${args.join(' ')} exited with ${code}\n${stderr}${stdout}`);
  return stdout;
}

export const startOnrush = (args, options?) => start(process.execPath, [CLI, ...args], options);
export const onrush = (args, options?) => startOnrush(args, options).done;

/** Starts `onrush run` on a spec, in a folder that also holds `files`. */
export function startRun(spec, { files = {}, args = [], env = {} } = {}) {
  const cwd = folderWith({ 'test.yaml': buildManifest(spec), ...files });
  const started = startOnrush(['run', 'test.yaml', '--json', '-', ...args], { cwd, env });
  const finished = started.done.then((ended) => {
    if (ended.stdout === '') throw new Error(`no result: ${ended.stderr}`);
    return { ...ended, cwd, result: JSON.parse(ended.stdout) };
  });
  return Object.assign(started, { finished });
}

export const runSpec = (spec, options?) => startRun(spec, options).finished;
export const runForResult = async (spec, options?) => (await runSpec(spec, options)).result;

/** Polls `look`, and resolves to its first truthy result. If `look` throws, polling continues. */
export async function until(what, look, seconds = 60, everyMs = 100) {
  let last;
  for (
    const deadline = performance.now() + seconds * 1000;
    performance.now() < deadline;
    await sleep(everyMs)
  ) {
    try {
      if ((last = await look())) return last;
    } catch (error) {
      last = error;
    }
  }
  throw new Error(`gave up after ${seconds}s on: ${what} (last: ${last})`);
}
