// Runs k6 scripts in a VU without an engine.
import { join } from 'node:path';
import { readFileSync } from 'node:fs';
import { bundleK6Script } from '../../src/k6/bundle/bundle.js';
import { loadScript } from '../../src/k6/load.js';
import { initialize } from '../../src/k6/vu/init.js';
import { VuLoop } from '../../src/k6/vu/loop.js';
import { Vu } from '../../src/k6/vu/vu.js';
import { blocking } from '../../src/k6/waiting/calls.js';
import { folderWith } from './files.js';

/** Writes a script and the files that it uses to a new directory. */
export function writeScript(code, files = {}, name = 'script.js') {
  const path = join(folderWith({ ...files, [name]: code }), name);
  return { name, path, bytes: readFileSync(path) };
}

export const bundleCode = (code, files?, name?) => bundleK6Script(writeScript(code, files, name), '.');

/** Creates the functions `io` and `note`, which write their arguments to `log`. */
export function createStubs(log) {
  return {
    note: (...args) => void log.push(['note', ...args].join()),
    io(...args) {
      log.push(['io', ...args.slice(0, 2)].join());
      if (args[0] === 'throw') throw new Error('refused');
      return log.length % 7;
    },
  };
}

class TestLoop extends VuLoop {
  permitWait() {}
  onCannotWait() {}
}

/** Runs the default function of a script whose global `io` waits for the next turn of Node's event loop. */
export async function runOnWaitingStubs(bundle, Loop = TestLoop) {
  const log = [];
  const script = await loadScript(bundle, { env: {}, redact: (text) => text });
  const { io, note } = createStubs(log);
  const waitFor = async (...args) => {
    await new Promise(setImmediate);
    return io(...args);
  };
  Object.assign(script.globals, { io: blocking('io', waitFor), note });
  const vu = new Vu(script, 1);
  await initialize(vu);
  const ending = await new Loop(vu).execute(vu.exports.default, []);
  const thrown = ending.kind === 'threw' ? ending.thrown : undefined;
  return { log, thrown, error: thrown && script.explain(thrown) };
}
