import type * as acorn from 'acorn';

export type Node = acorn.AnyNode;
export type FunctionNode =
  | acorn.FunctionDeclaration
  | acorn.AnonymousFunctionDeclaration
  | acorn.FunctionExpression
  | acorn.ArrowFunctionExpression;
export type CallNode = acorn.CallExpression | acorn.NewExpression;

/** Every name that the bundler or the transform adds to a script starts with this. */
export const PREFIX = '$k6';

export function isFunction(node: Node): node is FunctionNode {
  return (
    node.type === 'FunctionDeclaration' ||
    node.type === 'FunctionExpression' ||
    node.type === 'ArrowFunctionExpression'
  );
}

export function isName(node: Node | null | undefined, name: string): boolean {
  return node?.type === 'Identifier' && node.name === name;
}

function isNode(value: unknown): value is Node {
  return typeof value === 'object' && value !== null && 'type' in value;
}

/** Lists a node's children in source order, without labels and the names of properties. */
export function listChildren(node: Node): Node[] {
  const isComputed = 'computed' in node && node.computed;
  const children: Node[] = [];
  if (node.type === 'MetaProperty') return children;
  for (const key in node) {
    const value: unknown = Reflect.get(node, key);
    if (
      typeof value !== 'object' ||
      key === 'label' ||
      (!isComputed && (key === 'key' || key === 'property'))
    )
      continue;
    if (Array.isArray(value)) for (const item of value) if (isNode(item)) children.push(item);
    if (isNode(value)) children.push(value);
  }
  // The parser stores the fields of these nodes in another order.
  const isMixed = node.type === 'SwitchCase' || node.type === 'TemplateLiteral';
  return isMixed ? children.sort((a, b) => a.start - b.start) : children;
}

/** Lists the names that a pattern binds or assigns. */
export function listTargets(pattern: Node | null | undefined): string[] {
  switch (pattern?.type) {
    case 'Identifier':
      return [pattern.name];
    case 'ObjectPattern':
    case 'ArrayPattern':
    case 'RestElement':
      return listChildren(pattern).flatMap(listTargets);
    case 'Property':
      return listTargets(pattern.value);
    case 'AssignmentPattern':
      return listTargets(pattern.left);
    default:
      return [];
  }
}

export function hasUseStrict(body: Node): boolean {
  return (
    body.type === 'BlockStatement' &&
    body.body.some((statement) => 'directive' in statement && statement.directive === 'use strict')
  );
}

/** Returns the name that a function gets from its declaration, or from the place where it is stored. */
export function inferName(node: Node, parent: Node | undefined): string | undefined {
  if ('id' in node && node.id?.type === 'Identifier') return node.id.name;
  let target: Node | undefined;
  if (parent?.type === 'VariableDeclarator') target = parent.id;
  else if (parent?.type === 'AssignmentExpression' && parent.operator === '=') target = parent.left;
  else if (parent && 'computed' in parent && 'key' in parent && !parent.computed) target = parent.key;
  return target?.type === 'Identifier' ? target.name : undefined;
}
