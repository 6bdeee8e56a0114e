import type { TaggedTemplateExpression } from 'acorn';
import { clip } from '../../text/format.js';
import { visitChildren, type Context } from './context.js';
import { inferName, isFunction, isName, type CallNode, type Node } from './syntax.js';

/** Rewrites a call, with or without `new`. */
export function visitCall(node: CallNode, parent: Node, context: Context): void {
  const { out, analysis, visit } = context;
  const { callee } = node;
  const writeArguments = (opening: string, closing: string): void => {
    const at = out.find('(', callee.end);
    out.replace(at, at + 1, opening);
    for (const argument of node.arguments) visit(argument, node, context);
    out.replace(node.end - 1, node.end, closing, node.start);
  };
  // Inside `with`, only the engine knows the `this` of a call by name.
  const isBareInWith = context.isInWith && callee.type === 'Identifier';
  const isSuperMethod = callee.type === 'MemberExpression' && callee.object.type === 'Super';
  if (isName(callee, '__name') && dropRedundantName(node, parent, context)) return;
  if (isName(callee, 'eval')) writeArguments('(', ')');
  else if (analysis.isGlobal(callee, 'Function')) {
    out.replace(node.start, callee.end, '$k6.createFunction');
    writeArguments('($k6g,[', '])');
  } else if (context.canWait && !isBareInWith && analysis.mayBlock(node)) {
    writeCallee(node, callee, context);
    writeArguments(',[', `]${getCallEnd(callee, context)}`);
  } else if (isSuperMethod && node.type === 'CallExpression' && context.aliased.includes('super')) {
    visit(callee, node, context);
    writeArguments('.call(this,', ')');
  } else visitChildren(node, context);
}

/** Rewrites a tagged template in a place that can wait. */
export function visitTaggedTemplate(node: TaggedTemplateExpression, context: Context): void {
  const { out, visit } = context;
  writeCallee(node, node.tag, context);
  out.insert(node.quasi.start, ',$k6.list');
  visit(node.quasi, node, context);
  out.replace(node.end, node.end, getCallEnd(node.tag, context), node.start);
}

/** Writes the start of a call that can wait, up to its arguments. */
function writeCallee(call: Node, callee: Node, context: Context): void {
  const { out, visit } = context;
  if (call.type === 'NewExpression') {
    out.replace(call.start, call.start + 'new'.length, '(($k6v=$k6.construct(');
    visit(callee, call, context);
  } else if (callee.type !== 'MemberExpression' || callee.object.type === 'Super') {
    out.insert(call.start, `(($k6v=$k6.invoke(${callee.type === 'MemberExpression' ? 'this' : 'void 0'},`);
    visit(callee, call, context);
  } else {
    // Any parentheses around the callee are dropped, because it becomes two arguments.
    out.replace(call.start, callee.start, '(($k6v=$k6.invoke($k6o=');
    visit(callee.object, callee, context);
    out.insert(out.find(callee.computed ? '[' : '.', callee.object.end), ',$k6o');
    if (callee.computed) visit(callee.property, callee, context);
    out.replace(callee.end, out.find(call.type === 'CallExpression' ? '(' : '`', callee.end), '');
  }
}

/** Returns the end of a call that can wait. It has the callee's text, for the message that it is not a function. */
function getCallEnd({ start, end }: Node, { out }: Context): string {
  const text = clip(out.source.slice(start, Math.min(end, start + 100)).replace(/\s+/g, ' '), 60);
  return `,${JSON.stringify(text)}))===$k6.WAITS?yield*$k6.resume():$k6v)`;
}

/** Removes a call of esbuild's that gives a function the name that it has anyway. The call makes each closure slow. */
function dropRedundantName(node: CallNode, parent: Node, context: Context): boolean {
  const { out, visit } = context;
  const [named, name] = node.arguments;
  if (!named || name?.type !== 'Literal') return false;
  const isExpression = isFunction(named) || named.type === 'ClassExpression';
  if (!isName(named, String(name.value)) && !(isExpression && inferName(named, parent) === name.value))
    return false;
  out.replace(node.start, named.start, '(');
  visit(named, parent, context);
  out.replace(named.end, node.end, ')');
  return true;
}
