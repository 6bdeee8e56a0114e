import { runInNewContext } from 'node:vm';
import { evaluate } from '../transform/support.js';
import { ScriptPromise } from '../waiting/promise.js';
import { Activity } from './activity.js';
import { scriptConsole } from './console.js';
import { requireModule } from './imports.js';
import { open, resolveImport } from './open.js';
import * as timers from './timers.js';
import { createView } from './view.js';
import { getCurrentVu, type Vu } from './vu.js';
import { crypto } from './webcrypto.js';

/** The globals of a new JavaScript context that k6 lacks, or that could run code outside any VU. */
const OMITTED = ['WebAssembly', 'Atomics', 'SharedArrayBuffer', 'FinalizationRegistry', 'Intl'];

function createEnv(vu: Vu): object {
  return createView(
    () => vu.env,
    (env) => (vu.env = env),
  );
}

function defineValue(globals: object, name: string, value: unknown): unknown {
  Object.defineProperty(globals, name, { value, writable: true, configurable: true });
  return value;
}

/** Defines a global whose value depends on the VU. A VU that assigns to it gets a variable of its own. */
function definePerVu(globals: object, name: string, read: (vu: Vu) => unknown): void {
  Object.defineProperty(globals, name, {
    get: () => read(getCurrentVu()),
    set(this: object, value: unknown) {
      defineValue(this, name, value);
    },
    configurable: true,
  });
}

/** Creates the globals that a script sees: those of JavaScript and of k6, and none of Node's. */
export function createGlobals(): object {
  const globals = {};
  for (const name of runInNewContext('Object.getOwnPropertyNames(globalThis)') as string[])
    if (!OMITTED.includes(name)) defineValue(globals, name, Reflect.get(globalThis, name));
  const values = {
    ...timers,
    Promise: ScriptPromise,
    eval: (code: unknown) => evaluate(getCurrentVu().globals, code),
    open,
    require: requireModule,
    __resolveImport: resolveImport,
    TextEncoder,
    TextDecoder,
  };
  for (const [name, value] of Object.entries(values)) defineValue(globals, name, value);
  const namespaces = {
    console: scriptConsole,
    crypto,
    JSON,
    Math: Object.assign(Object.create(Math) as object, { random: () => getCurrentVu().random() }),
  };
  // Scripts replace the members of these objects, so each VU gets its own when it first uses one.
  for (const [name, shared] of Object.entries(namespaces))
    definePerVu(globals, name, (vu) => defineValue(vu.globals, name, Object.create(shared)));
  for (const name of ['globalThis', 'global']) definePerVu(globals, name, (vu) => vu.globals);
  definePerVu(globals, '__ENV', (vu) => defineValue(vu.globals, '__ENV', createEnv(vu)));
  definePerVu(globals, '__VU', (vu) => vu.id);
  definePerVu(globals, '__ITER', (vu) => (vu.loop instanceof Activity ? vu.iteration : undefined));
  return globals;
}
