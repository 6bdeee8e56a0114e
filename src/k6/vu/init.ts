import { InputError } from '../../runtime/errors.js';
import { createScope, support } from '../transform/support.js';
import { allowWaiting } from '../waiting/calls.js';
import { enterAsync } from '../waiting/coroutines.js';
import { requireActivity } from './activity.js';
import { importMember } from './imports.js';
import { VuLoop } from './loop.js';
import { restoreOriginals } from './polyfills.js';
import type { Vu } from './vu.js';

class InitLoop extends VuLoop<Vu> {
  permitWait(name: string): void {
    requireActivity(name);
  }

  onCannotWait(): void {
    // `permitWait` has already refused every blocking call.
  }
}

const runFactory = allowWaiting((vu: Vu, setExports: (exports: Record<string, unknown>) => void) => {
  const { script, globals } = vu;
  const body = script.factory(() => createScope(globals));
  try {
    return enterAsync(body, undefined, [support, globals, importMember, setExports]);
  } finally {
    restoreOriginals(script.originals, globals);
  }
});

/** Runs the init code in a new VU. Rejects with an InputError if it throws, or is still computing at `deadline`. */
export async function initialize(vu: Vu, deadline = Infinity): Promise<void> {
  const loop = new InitLoop(vu);
  loop.deadline = deadline;
  let namespace: Record<string, unknown> | undefined;
  const ending = await loop.execute(runFactory, [vu, (exports: typeof namespace) => (namespace = exports)]);
  if (ending.kind === 'threw') throw new InputError(vu.script.explain(ending.thrown));
  if (!namespace)
    throw new InputError(`the init code of ${vu.script.name} waits for a promise that never settles`);
  // The default export of a CommonJS script is its `module.exports`.
  const { default: main } = namespace;
  vu.exports = typeof main === 'object' && main !== null ? (main as Record<string, unknown>) : namespace;
  // As in k6, the script's own `options` show the command-line flags.
  const { options } = vu.exports;
  for (const [name, value] of Object.entries(vu.host?.spec.k6?.options ?? {}))
    if (typeof options === 'object' && options !== null) Reflect.set(options, name, structuredClone(value));
}
