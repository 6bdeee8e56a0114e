import { LIMITS } from '../../api/limits.js';
import { refusalOfRecordName } from '../../api/result/recorded-names.js';
import { isRecordable } from '../../engine/recording/custom-series.js';
import { isThenable } from './measure.js';
import { demand } from './options.js';

/* What a script passes to `check`, `record` and `flow`. */

const isName = (name: unknown): name is string => typeof name === 'string' && name !== '';

/** A function or a promise is always truthy, so a check of one could never fail. */
export function isUnresolved(passed: unknown): boolean {
  return typeof passed === 'function' || isThenable(passed);
}

export function passedOf(args: unknown[]): boolean {
  const [name, passed] = args;
  demand(isName(name) && args.length === 2, "write check('name', passed)");
  demand(!isUnresolved(passed), `check "${name}" was given a function or a promise: pass its result`);
  return Boolean(passed);
}

export function checkRecord(name: unknown, value: unknown): void {
  demand(isName(name), "write record('name', number)");
  const refusal = refusalOfRecordName(name);
  if (refusal !== undefined) throw new TypeError(refusal);
  if (isRecordable(value)) return;
  const given = typeof value === 'number' ? value : typeof value;
  throw new TypeError(
    `record "${name}" takes a number within ±${LIMITS.recordedValue.toExponential()}, and was given ${given}`,
  );
}

export function checkFlow(name: unknown, work: unknown): void {
  demand(isName(name) && typeof work === 'function', "write flow('name', async () => …)");
}
