import type { ASTNode } from '@marcbachmann/cel-js';
import { METER } from './cel.js';

/** A variable, and the keys that are spelt out after it: `data.users['id']` is `['data', 'users', 'id']`. */
export interface Reference {
  path: string[];
  /** Whether its last key may be absent, as in `has(a.b)` and `a.?b`. */
  optional: boolean;
}

/** The macros whose first argument names a variable for those that follow. */
const BINDING = new Set(['all', 'exists', 'exists_one', 'map', 'filter', 'bind']);

function boundBy(node: ASTNode): string | undefined {
  if (node.op !== 'rcall' || !BINDING.has(node.args[0])) return undefined;
  const [first] = node.args[2];
  return first?.op === 'id' ? first.args : undefined;
}

/** What `node` reads a key of, and the key if it is spelt out. */
function accessOf(node: ASTNode): { of: ASTNode; key: string | undefined } | undefined {
  if (node.op === '.' || node.op === '.?') return { of: node.args[0], key: node.args[1] };
  if (node.op !== '[]' && node.op !== '[?]') return undefined;
  const [of, index] = node.args;
  return { of, key: index.op === 'value' && typeof index.args === 'string' ? index.args : undefined };
}

function pathOf(node: ASTNode): string[] | undefined {
  if (node.op === 'id') return [node.args];
  const access = accessOf(node);
  if (access?.key === undefined) return undefined;
  const start = pathOf(access.of);
  return start && [...start, access.key];
}

function childrenOf(node: ASTNode): ASTNode[] {
  if (node.op === 'value') return [];
  return [node.args].flat(2).filter((arg) => typeof arg === 'object');
}

/** Every use of a variable that the expression does not bind itself. */
export function referencesIn(node: ASTNode, bound: readonly string[] = [], tested = false): Reference[] {
  const path = pathOf(node);
  if (path) {
    const optional = tested || node.op === '.?' || node.op === '[?]';
    return bound.includes(path[0] ?? '') ? [] : [{ path, optional }];
  }
  const name = boundBy(node);
  const isHas = node.op === 'call' && node.args[0] === 'has';
  return childrenOf(node).flatMap((child, i) =>
    referencesIn(child, name !== undefined && i > 0 ? [...bound, name] : bound, isHas),
  );
}

/** The regular expressions that are spelt out for `matches`. */
export function patternsIn(node: ASTNode): string[] {
  const [pattern] = node.op === 'rcall' && node.args[0] === 'matches' ? node.args[2] : [];
  const own = pattern?.op === 'value' && typeof pattern.args === 'string' ? [pattern.args] : [];
  return [...own, ...childrenOf(node).flatMap(patternsIn)];
}

/** Each literal text, as it is written. */
export function literalsIn(node: ASTNode): string[] {
  if (node.op !== 'value') return childrenOf(node).flatMap(literalsIn);
  return typeof node.args === 'string' ? [node.input.slice(node.start, node.end)] : [];
}

const isNumberOrNull = ({ op, args }: ASTNode): boolean =>
  op === 'value' && (args === null || typeof args === 'bigint' || typeof args === 'number');

/**
 * The text of the expression that is evaluated in the place of `node`. In it, loops are metered, `has` takes any
 * field, a header's name is in lower case, and `?:` may choose between a whole number, a fraction and null.
 */
export function rewrite(node: ASTNode, inLoop = false): string {
  const text = (child: ASTNode): string => rewrite(child, inLoop);
  switch (node.op) {
    case 'value':
      return node.input.slice(node.start, node.end);
    case 'id':
      return node.args;
    case '.':
    case '.?':
      return `${text(node.args[0])}${node.op}${isHeaders(node.args[0]) ? node.args[1].toLowerCase() : node.args[1]}`;
    case '[]':
    case '[?]': {
      const [of, index] = node.args;
      const key = isHeaders(of) ? `${text(index)}.lowerAscii()` : text(index);
      return `${text(of)}${node.op.slice(0, -1)}${key}]`;
    }
    case 'call':
      return rewriteCall(node.args[0], node.args[1], inLoop);
    case 'rcall':
      return rewriteMethod(node.args, boundBy(node) !== undefined, inLoop);
    case 'list':
      return `[${node.args.map(text).join(', ')}]`;
    case 'map':
      return `{${node.args.map(([key, value]) => `${text(key)}: ${text(value)}`).join(', ')}}`;
    case '?:': {
      const [condition, yes, no] = node.args;
      const other = isNumberOrNull(yes) || isNumberOrNull(no) ? `dyn(${text(no)})` : text(no);
      return `(${text(condition)} ? ${text(yes)} : ${other})`;
    }
    case '!_':
    case '-_':
      return `(${node.op.charAt(0)}${text(node.args)})`;
    default:
      return rewriteBinary(node.op, node.args, inLoop);
  }
}

function isHeaders(node: ASTNode): boolean {
  return pathOf(node)?.join('.') === 'response.headers';
}

function rewriteCall(name: string, args: ASTNode[], inLoop: boolean): string {
  const [only] = args;
  if (name !== 'has' || only?.op !== '.' || args.length > 1)
    return `${name}(${args.map((arg) => rewrite(arg, inLoop)).join(', ')})`;
  // The library's own `has` takes only a chain of names.
  const field = rewrite(only, inLoop);
  const dot = field.lastIndexOf('.');
  return /^[\w.?]+$/.test(field)
    ? `has(${field})`
    : `cel.bind(it, ${field.slice(0, dot)}, has(it${field.slice(dot)}))`;
}

function rewriteMethod(
  [name, receiver, args]: [string, ASTNode, ASTNode[]],
  binds: boolean,
  inLoop: boolean,
): string {
  const of = rewrite(receiver, inLoop);
  const inner = args.map((arg) => rewrite(arg, inLoop || binds));
  // As `dyn`, a bound value cannot have a type that doubles in size at each level.
  if (binds && name === 'bind')
    return `${of}.bind(${inner.map((arg, i) => (i === 1 ? `dyn(${arg})` : arg)).join(', ')})`;
  const call = `${binds ? `${METER}(${of})` : of}.${name}(${inner.join(', ')})`;
  return inLoop && (name === 'join' || name === 'split') ? `${METER}(${call})` : call;
}

function rewriteBinary(operator: string, [left, right]: [ASTNode, ASTNode], inLoop: boolean): string {
  const [a, b] = [rewrite(left, inLoop), rewrite(right, inLoop)];
  if (operator === 'in' && isHeaders(right)) return `(${a}.lowerAscii() in ${b})`;
  return `${inLoop && operator === '+' ? METER : ''}(${a} ${operator} ${b})`;
}
