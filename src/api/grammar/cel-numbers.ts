import type * as Cel from '@marcbachmann/cel-js';

/** The name of `alignOperands` in a rewritten expression. */
export const ALIGN = 'aligned_';

type Numeric = number | bigint;

const ARITHMETIC: Record<string, (a: number, b: number) => number> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => a / b,
  '%': (a, b) => a % b,
};

/** Division is left out: that of JSON's numbers keeps its fraction. */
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

/** JSON has one kind of number, which CEL takes for a double, and would not mix with `2` or `size(…)`. */
export function mixNumbers(environment: Cel.Environment): void {
  for (const [operator, apply] of Object.entries(ARITHMETIC)) {
    const mixed = (a: Numeric, b: Numeric): number => apply(Number(a), Number(b));
    environment.registerOperator(`double ${operator} int: double`, mixed);
    environment.registerOperator(`int ${operator} double: double`, mixed);
  }
  environment.registerOperator('double % double', (a: number, b: number) => a % b);
  environment.registerOperator('int == double', (a: bigint, b: number) => Number(a) === b);
}

/** Whether `value` is the digits of a whole number too long for a double, which is how parsed JSON holds one. */
function isLong(value: unknown): value is string {
  return (
    typeof value === 'string' && /^-?[1-9]\d{15,999}$/.test(value) && !Number.isSafeInteger(Number(value))
  );
}

/** Returns the number that `value` stands for, if any. A `uint` is an object that wraps a bigint. */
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

/** Lets a long number be ordered and calculated with. Any other text is an error, as it is without these operators. */
export function registerLongNumbers(environment: Cel.Environment): void {
  const register = (left: string, operator: string, right: string): void => {
    const order = ORDERINGS[operator];
    const operation = `${left} ${operator} ${right}`;
    environment.registerOperator(`${operation}: ${order ? 'bool' : 'dyn'}`, (a: unknown, b: unknown) => {
      const [x, y] = [readNumber(a), readNumber(b)];
      if (x === undefined || y === undefined) throw new TypeError(`no such overload: ${operation}`);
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

/** Whether `text` is how the number or boolean `value` is written, as "500" is 500. */
function spells(text: unknown, value: unknown): boolean {
  const isScalar = typeof value === 'number' || typeof value === 'bigint' || typeof value === 'boolean';
  return isScalar && text === String(value);
}

/** Returns `value`, with each long number that equals its counterpart in `model` held in the same way as there. */
function conform(value: unknown, model: unknown): unknown {
  if (Array.isArray(value) && Array.isArray(model))
    return value.length === model.length ? value.map((item, i) => conform(item, model[i])) : value;
  if (isPlainObject(value) && isPlainObject(model))
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, conform(item, model[key])]));
  if (typeof value === typeof model || !(isLong(value) || isLong(model))) return value;
  const [a, b] = [readNumber(value), readNumber(model)];
  return a !== undefined && b !== undefined && a <= b && a >= b ? model : value;
}

/** Throws if `value` differs from one of `candidates` only in that one of the two is text, and equals none of them. */
function checkSpelling(value: unknown, candidates: readonly unknown[]): void {
  const alike = candidates.filter((one) => one === value || spells(one, value) || spells(value, one));
  const isText = (one: unknown): boolean => typeof one === 'string';
  if (alike.length > 0 && alike.every((one) => isText(one) !== isText(value)))
    throw new TypeError(`the text "${String(value)}" never equals ${String(value)}`);
}

/**
 * Returns the operands of a comparison in a form in which CEL compares long numbers by their value. With `strict`,
 * throws where the operands differ only in that one is text, as in `"500" == 500`.
 */
export function alignOperands(operator: string, left: unknown, right: unknown, strict: boolean): unknown[] {
  if (operator in ORDERINGS)
    return isLong(left) && isLong(right) ? [BigInt(left), BigInt(right)] : [left, right];
  if (operator !== 'in') {
    const other = conform(right, left);
    if (strict) checkSpelling(left, [other]);
    return [left, other];
  }
  // The keys of a map are text.
  if (!Array.isArray(right))
    return [typeof left === 'bigint' && isLong(String(left)) ? String(left) : left, right];
  const mayHoldLong = typeof left === 'object' || Math.abs(Number(left)) > Number.MAX_SAFE_INTEGER;
  const items = mayHoldLong ? right.map((item) => conform(item, left)) : right;
  if (strict) checkSpelling(left, items);
  return [left, items];
}
