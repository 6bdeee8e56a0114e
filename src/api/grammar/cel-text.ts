import type { ASTNode } from '@marcbachmann/cel-js';
import { getBoundVariable, listChildNodes, getReferencePath, isOptional } from './cel-tree.js';

/** The CEL types for values that are known to be strings or lists of strings. */
export type TextType = 'string' | 'list<string>';

/**
 * Returns the type of a reference such as `['data', 'users', 'age']`, if it is always a string or a list of strings.
 */
export type TextTypes = (path: readonly string[]) => TextType | undefined;

const SAMPLES: Record<TextType, string> = { string: "''", 'list<string>': "['']" };

const isNull = ({ op, args }: ASTNode): boolean => op === 'value' && args === null;
const isText = (node: ASTNode | undefined): boolean => node?.op === 'value' && typeof node.args === 'string';
const isScalarButText = (node: ASTNode): boolean =>
  node.op === '-_' || (node.op === 'value' && !isText(node) && !isNull(node));

function findType(node: ASTNode, types: TextTypes): TextType | undefined {
  if (node.op === 'rcall' && node.args[0] === 'orValue' && isText(node.args[2][0])) {
    const path = getReferencePath(node.args[1]);
    return path && types(path) === 'string' ? 'string' : undefined;
  }
  const path = getReferencePath(node);
  return path && !isOptional(node) ? types(path) : undefined;
}

/** Adds the variable that a macro such as `exists` binds. It shadows any other variable with the same name. */
function withBoundVariable(node: ASTNode, name: string, types: TextTypes): TextTypes {
  const [receiver, , value] = listChildNodes(node);
  const isBind = node.op === 'rcall' && node.args[0] === 'bind';
  const source = isBind ? value : receiver;
  const sourceType = source && findType(source, types);
  const itemType = sourceType === 'list<string>' ? 'string' : undefined;
  return (path) => {
    if (path[0] !== name) return types(path);
    if (path.length > 1) return undefined;
    return isBind ? sourceType : itemType;
  };
}

/**
 * Returns whether the operand `child` may have any type. This is true for an operand of `has`, for a value compared
 * with null, and for branches of `?:` whose types differ.
 */
function isLenient(node: ASTNode, child: ASTNode, types: TextTypes): boolean {
  if (node.op === 'call') return node.args[0] === 'has';
  if (node.op === '?:') {
    const [condition, yes, no] = node.args;
    const [a, b] = [yes, no].map((branch) => (isText(branch) ? 'string' : findType(branch, types)));
    return child !== condition && a !== b && findType(child, types) !== undefined;
  }
  return (
    (node.op === '==' || node.op === '!=') && node.args.some(isNull) && findType(child, types) !== undefined
  );
}

/**
 * Returns a literal of the same type for each value in an expression that is always a string or a list of strings. When
 * those literals are substituted, the type checker rejects a misuse of such a value, as it does for `env`.
 */
export function sampleTextValues(node: ASTNode, types: TextTypes): [ASTNode, string][] {
  const type = findType(node, types);
  if (type) return [[node, SAMPLES[type]]];
  if (node.op === 'in' && findType(node.args[0], types) === 'string') {
    const [value, list] = node.args;
    // The library treats `[1, 2.5]` as a list of any type, which could contain a string.
    if (list.op === 'list' && list.args.length > 0 && list.args.every(isScalarButText))
      return [
        [value, SAMPLES.string],
        [list, '[0]'],
      ];
  }
  const name = getBoundVariable(node);
  const inner = name === undefined ? types : withBoundVariable(node, name, types);
  // A macro's children are its receiver, the name that it binds, and for `bind` the value of that name.
  const firstInner = node.op === 'rcall' && node.args[0] === 'bind' ? 3 : 2;
  return listChildNodes(node).flatMap((child, i) =>
    (name !== undefined && i === 1) || isLenient(node, child, types)
      ? []
      : sampleTextValues(child, i >= firstInner ? inner : types),
  );
}
