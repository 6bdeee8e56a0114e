import type { ASTNode } from '@marcbachmann/cel-js';

/** A variable, and the keys that are spelt out after it: `data.users['id']` is `['data', 'users', 'id']`. */
export interface Reference {
  path: string[];
  /** Whether its last key may be absent, as in `has(a.b)` and `a.?b`. */
  optional: boolean;
}

/** The macros whose first argument names a variable for those that follow. */
const BINDING = new Set(['all', 'exists', 'exists_one', 'map', 'filter', 'bind']);

export function boundBy(node: ASTNode): string | undefined {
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

export function pathOf(node: ASTNode): string[] | undefined {
  if (node.op === 'id') return [node.args];
  const access = accessOf(node);
  if (access?.key === undefined) return undefined;
  const start = pathOf(access.of);
  return start && [...start, access.key];
}

export function childrenOf(node: ASTNode): ASTNode[] {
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

/** The operands of the `||` operators at the top of an expression, or else the expression itself. */
export function alternativesIn(node: ASTNode): ASTNode[] {
  return node.op === '||' ? node.args.flatMap(alternativesIn) : [node];
}
