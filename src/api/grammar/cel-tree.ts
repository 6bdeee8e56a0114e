import type { ASTNode } from '@marcbachmann/cel-js';

/** A variable and the literal keys after it. For example, `data.users['id']` is `['data', 'users', 'id']`. */
export interface Reference {
  path: string[];
  /** Whether the last key may be absent, as in `has(a.b)` and `a.?b`. */
  optional: boolean;
  /** True for a plain placeholder, such as `$(data.users.id)`. A `has` elsewhere does not make its column optional. */
  isPlaceholder?: true;
}

/** The macros whose first argument declares a variable for the other arguments. */
const BINDING = new Set(['all', 'exists', 'exists_one', 'map', 'filter', 'bind']);

export function getBoundVariable(node: ASTNode): string | undefined {
  if (node.op !== 'rcall' || !BINDING.has(node.args[0])) return undefined;
  const [first] = node.args[2];
  return first?.op === 'id' ? first.args : undefined;
}

/** If `node` is a member access, returns the object, and the key if it is a literal. */
function parseAccess(node: ASTNode): { of: ASTNode; key: string | undefined } | undefined {
  if (node.op === '.' || node.op === '.?') return { of: node.args[0], key: node.args[1] };
  if (node.op !== '[]' && node.op !== '[?]') return undefined;
  const [of, index] = node.args;
  return { of, key: index.op === 'value' && typeof index.args === 'string' ? index.args : undefined };
}

export function getReferencePath(node: ASTNode): string[] | undefined {
  if (node.op === 'id') return [node.args];
  const access = parseAccess(node);
  if (access?.key === undefined) return undefined;
  const start = getReferencePath(access.of);
  return start && [...start, access.key];
}

export function listChildNodes(node: ASTNode): ASTNode[] {
  if (node.op === 'value') return [];
  return [node.args].flat(2).filter((arg) => typeof arg === 'object');
}

/** Returns every use of a variable that the expression does not bind itself. */
export function listReferences(node: ASTNode, bound: readonly string[] = [], tested = false): Reference[] {
  const path = getReferencePath(node);
  if (path) {
    const optional = tested || node.op === '.?' || node.op === '[?]';
    return bound.includes(path[0] ?? '') ? [] : [{ path, optional }];
  }
  const name = getBoundVariable(node);
  const isHas = node.op === 'call' && node.args[0] === 'has';
  return listChildNodes(node).flatMap((child, i) =>
    listReferences(child, name !== undefined && i > 0 ? [...bound, name] : bound, isHas),
  );
}

/** Returns the literal regular expressions that are passed to `matches`. */
export function listRegexLiterals(node: ASTNode): string[] {
  const [pattern] = node.op === 'rcall' && node.args[0] === 'matches' ? node.args[2] : [];
  const own = pattern?.op === 'value' && typeof pattern.args === 'string' ? [pattern.args] : [];
  return [...own, ...listChildNodes(node).flatMap(listRegexLiterals)];
}

/** Returns the source text of each string literal. */
export function listStringLiterals(node: ASTNode): string[] {
  if (node.op !== 'value') return listChildNodes(node).flatMap(listStringLiterals);
  return typeof node.args === 'string' ? [node.input.slice(node.start, node.end)] : [];
}

/** Returns the operands of the top-level `||` operators, or the expression itself if it has none. */
export function listOrOperands(node: ASTNode): ASTNode[] {
  return node.op === '||' ? node.args.flatMap(listOrOperands) : [node];
}

/** Returns whether `node` contains `.?` or `[?]`. */
export function isOptional(node: ASTNode): boolean {
  return node.op === '.?' || node.op === '[?]' || listChildNodes(node).some(isOptional);
}

/** A call of a global function. */
export interface Call {
  name: string;
  args: ASTNode[];
}

export function listCalls(node: ASTNode): Call[] {
  const inner = listChildNodes(node).flatMap(listCalls);
  return node.op === 'call' ? [{ name: node.args[0], args: node.args[1] }, ...inner] : inner;
}

/** Returns the nodes whose values become the value of `node`, or a member of that value, without being changed. */
export function listResultNodes(node: ASTNode): ASTNode[] {
  if (node.op === 'list') return node.args.flatMap(listResultNodes);
  if (node.op === 'map') return node.args.flatMap(([, value]) => listResultNodes(value));
  if (node.op === '?:') return node.args.slice(1).flatMap(listResultNodes);
  return node.op === 'rcall' && node.args[0] === 'map'
    ? node.args[2].slice(-1).flatMap(listResultNodes)
    : [node];
}
