import type * as Cel from '@marcbachmann/cel-js';
import { wasLongNumber } from '../../text/json.js';

/** An operator was given a string and a number that it cannot combine. */
class TypeMismatchError extends TypeError {
  readonly code = 'type_mismatch';
}

/** The name of `alignOperands` in a rewritten expression. */
export const ALIGN = 'aligned_';

/** The name of `readExactly` in a rewritten expression. */
export const EXACT = 'exact_';

type Numeric = number | bigint;

const ARITHMETIC: Record<string, (a: number, b: number) => number> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => a / b,
  '%': (a, b) => a % b,
};

/** The operators on bigints. Division is omitted, because dividing JSON numbers keeps the fraction. */
const EXACT_ARITHMETIC: Partial<Record<string, (a: bigint, b: bigint) => bigint>> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '%': (a, b) => a % b,
};

const ORDERINGS: Record<string, (a: Numeric, b: Numeric) => boolean> = {
  '<': (a, b) => a < b,
  '<=': (a, b) => a <= b,
  '>': (a, b) => a > b,
  '>=': (a, b) => a >= b,
};

/**
 * Registers operators that mix ints and doubles. CEL treats every JSON number as a double, and would otherwise reject
 * arithmetic with `2` or `size(…)`.
 */
export function mixNumbers(environment: Cel.Environment): void {
  for (const [operator, apply] of Object.entries(ARITHMETIC)) {
    const mixed = (a: Numeric, b: Numeric): number => apply(Number(a), Number(b));
    environment.registerOperator(`double ${operator} int: double`, mixed);
    environment.registerOperator(`int ${operator} double: double`, mixed);
  }
  environment.registerOperator('double % double', (a: number, b: number) => a % b);
  environment.registerOperator('int == double', (a: bigint, b: number) => Number(a) === b);
}

/**
 * Returns whether `value` is a long number: an integer too large for a double, which parsed JSON stores as a string.
 */
function isLong(value: unknown): value is string {
  return (
    typeof value === 'string' && /^-?[1-9]\d{15,999}$/.test(value) && !Number.isSafeInteger(Number(value))
  );
}

/** Returns `member`, which is `container[key]`, as an integer if it was a long number in JSON and not a string. */
export function readExactly(member: unknown, container: unknown, key: Numeric | string): unknown {
  return isLong(member) && wasLongNumber(container, String(key)) ? BigInt(member) : member;
}

/** Returns the number that `value` represents, if any. A `uint` is an object that wraps a bigint. */
function readNumber(value: unknown): Numeric | undefined {
  if (typeof value === 'number' || typeof value === 'bigint') return value;
  if (isLong(value)) return BigInt(value);
  const wrapped = value instanceof Object && 'value' in value ? value.value : undefined;
  return typeof wrapped === 'bigint' && !isPlainObject(value) ? wrapped : undefined;
}

function isPlainObject(value: unknown): value is Record<string, unknown> {
  return value instanceof Object && Object.getPrototypeOf(value) === Object.prototype;
}

function calculate(operator: string, a: Numeric, b: Numeric): unknown {
  const exact = EXACT_ARITHMETIC[operator];
  if (!exact || ![a, b].every((one) => Number.isInteger(Number(one))))
    return ARITHMETIC[operator]?.(Number(a), Number(b));
  const result = exact(BigInt(a), BigInt(b));
  return Number.isSafeInteger(Number(result)) ? Number(result) : result;
}

/** Registers ordering and arithmetic for long numbers. These operators still throw for any other string. */
export function registerLongNumbers(environment: Cel.Environment): void {
  const register = (left: string, operator: string, right: string): void => {
    const order = ORDERINGS[operator];
    const operation = `${left} ${operator} ${right}`;
    environment.registerOperator(`${operation}: ${order ? 'bool' : 'dyn'}`, (a: unknown, b: unknown) => {
      const [x, y] = [readNumber(a), readNumber(b)];
      if (x === undefined || y === undefined) throw new TypeMismatchError(`no such overload: ${operation}`);
      return order ? order(x, y) : calculate(operator, x, y);
    });
  };
  for (const operator of Object.keys({ ...ARITHMETIC, ...ORDERINGS })) {
    for (const type of ['int', 'uint', 'double']) {
      register('string', operator, type);
      register(type, operator, 'string');
    }
    if (operator !== '+' && operator in ARITHMETIC) register('string', operator, 'string');
  }
}

/** Returns whether `text` is the string form of the number or boolean `value`, as "500" is of 500. */
function isStringForm(text: unknown, value: unknown): boolean {
  const isScalar = typeof value === 'number' || typeof value === 'bigint' || typeof value === 'boolean';
  return isScalar && text === String(value);
}

/** Returns `value`, with each long number that equals its counterpart in `model` replaced by that counterpart. */
function conform(value: unknown, model: unknown): unknown {
  if (Array.isArray(value) && Array.isArray(model))
    return value.length === model.length ? value.map((item, i) => conform(item, model[i])) : value;
  if (isPlainObject(value) && isPlainObject(model))
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, conform(item, model[key])]));
  if (typeof value === typeof model || !(isLong(value) || isLong(model))) return value;
  const [a, b] = [readNumber(value), readNumber(model)];
  return a !== undefined && b !== undefined && a <= b && a >= b ? model : value;
}

/**
 * Throws if `value` equals none of `candidates`, but would equal one if the string were converted, as with "500" and
 * 500.
 */
function checkStringMismatch(value: unknown, candidates: readonly unknown[]): void {
  const alike = candidates.filter(
    (one) => one === value || isStringForm(one, value) || isStringForm(value, one),
  );
  const isText = (one: unknown): boolean => typeof one === 'string';
  if (alike.length > 0 && alike.every((one) => isText(one) !== isText(value)))
    throw new TypeMismatchError(`the text "${String(value)}" never equals ${String(value)}`);
}

/**
 * Converts the operands of a comparison so that CEL compares long numbers by value. With `strict`, throws if the
 * operands differ only in that one is a string, as in `"500" == 500`.
 */
export function alignOperands(operator: string, left: unknown, right: unknown, strict: boolean): unknown[] {
  if (operator in ORDERINGS)
    return isLong(left) && isLong(right) ? [BigInt(left), BigInt(right)] : [left, right];
  if (operator !== 'in') {
    const other = conform(right, left);
    if (strict) checkStringMismatch(left, [other]);
    return [left, other];
  }
  // The keys of a map are strings.
  if (!Array.isArray(right))
    return [typeof left === 'bigint' && isLong(String(left)) ? String(left) : left, right];
  const mayHoldLong = typeof left === 'object' || Math.abs(Number(left)) > Number.MAX_SAFE_INTEGER;
  const items = mayHoldLong ? right.map((item) => conform(item, left)) : right;
  if (strict) checkStringMismatch(left, items);
  return [left, items];
}
