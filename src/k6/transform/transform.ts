import * as acorn from 'acorn';
import { Analysis, isOpenLoop } from './analysis.js';
import { visitCall, visitTaggedTemplate } from './calls.js';
import { ALIASES, TEMPORARIES, visitChildren, type Context } from './context.js';
import { removeAsync, visitFunction } from './functions.js';
import { Rewriter, type Rewritten } from './rewriter.js';
import { isFunction, isName, listChildren, type Node } from './syntax.js';

/*
 * This module rewrites a bundle so that its calls can wait. Each function keeps its declaration, and so its hoisting,
 * name, length and prototype, but its parameters and body move into a generator:
 *
 *   function get(id) { return http.get(id); }
 *
 *   function get($k6p0) {
 *     return $k6.enter((get$k6t1 ??= function* (id) {
 *       return ($k6v = $k6.invoke(($k6o = http), $k6o.get, [id])) === $k6.WAITS ? yield* $k6.resume() : $k6v;
 *     }), this, arguments);
 *   }
 *
 * `$k6` is the code in support.ts, and each global becomes a property of `$k6g`, the VU's own global object. The input
 * must come from the bundler, which removes optional chains and async generators.
 */

const CONSTANTS = ['undefined', 'NaN', 'Infinity'];

function visit(node: Node, parent: Node, context: Context): void {
  if (isFunction(node)) visitFunction(node, parent, context);
  else if (node.type === 'Identifier') visitName(node, parent, context);
  else if (node.type === 'CallExpression' || node.type === 'NewExpression') visitCall(node, parent, context);
  else if (node.type === 'TaggedTemplateExpression' && context.canWait) visitTaggedTemplate(node, context);
  else if (node.type === 'Property' || node.type === 'MethodDefinition') visitMember(node, parent, context);
  else if (node.type.endsWith('Statement')) visitStatement(node, context);
  else visitOther(node, context);
}

function visitStatement(node: Node, context: Context): void {
  const { out } = context;
  if (node.type === 'BlockStatement')
    visitChildren(node, { ...context, declarations: out.insert(node.start + 1, '') });
  else if (node.type === 'WithStatement') {
    visit(node.object, node, context);
    visit(node.body, node, { ...context, declarations: undefined, isInWith: true });
  } else if ('body' in node || node.type === 'SwitchStatement')
    for (const child of listChildren(node)) {
      const breathes = context.canWait && isOpenLoop(node) && child === node.body;
      if (breathes) out.insert(child.start, '{if(--$k6.rounds<0)yield*$k6.breathe();');
      visit(child, node, { ...context, declarations: undefined });
      if (breathes) out.insert(child.end, '}');
    }
  else visitChildren(node, context);
}

function visitOther(node: Node, context: Context): void {
  const { out } = context;
  switch (node.type) {
    case 'ThisExpression':
      if (context.hasSloppyThis) out.replace(node.start, node.end, '(this===$k6.nodeGlobal?$k6g:this)');
      break;
    case 'Super':
    case 'MetaProperty':
      writeAlias(node, node.type === 'Super' ? 'super' : 'new.target', context);
      break;
    case 'AwaitExpression':
    case 'YieldExpression':
      // Both keywords have five letters.
      if (context.canWait) out.replace(node.start, node.start + 5, '(yield new $k6.Pause(');
      visitChildren(node, context);
      if (context.canWait) out.insert(node.end, '))');
      break;
    case 'ClassBody':
      visitChildren(node, { ...context, isStrict: true });
      break;
    case 'PropertyDefinition':
    case 'StaticBlock': {
      const own = { ...context, canWait: false, hasSloppyThis: false, aliased: [], declarations: undefined };
      for (const child of listChildren(node))
        visit(child, node, 'key' in node && child === node.key ? context : own);
      break;
    }
    default:
      visitChildren(node, context);
  }
}

function writeAlias(node: Node, inherited: keyof typeof ALIASES, { out, aliased }: Context): void {
  if (aliased.includes(inherited)) out.replace(node.start, node.end, ALIASES[inherited].name);
}

/** Returns whether `child` is assigned to, or otherwise need not exist. */
function isTarget(child: Node, parent: Node): boolean {
  if (parent.type === 'UnaryExpression') return parent.operator === 'typeof' || parent.operator === 'delete';
  if (parent.type === 'BinaryExpression' || parent.type === 'LogicalExpression') return false;
  if ('left' in parent) return parent.left === child;
  return ['UpdateExpression', 'ArrayPattern', 'ObjectPattern', 'RestElement'].includes(parent.type);
}

function visitName(node: acorn.Identifier, parent: Node, context: Context): void {
  const { name, start, end } = node;
  if (name === 'arguments') writeAlias(node, name, context);
  if (!context.analysis.isGlobal(node) || context.isInWith || CONSTANTS.includes(name)) return;
  const needsCheck = !(name in context.predefined) && !isTarget(node, parent);
  const read = `$k6g.${name}`;
  context.out.replace(
    start,
    end,
    needsCheck ? `("${name}"in $k6g?${read}:$k6.throwUndefined("${name}"))` : read,
  );
}

function visitMember(
  node: acorn.Property | acorn.AssignmentProperty | acorn.MethodDefinition,
  parent: Node,
  context: Context,
): void {
  const { out, analysis } = context;
  const { key, value, start } = node;
  if (node.type === 'Property' && node.shorthand) {
    if (analysis.isGlobal(key) || isName(key, 'arguments'))
      out.insert(start, `${out.source.slice(key.start, key.end)}:`);
  } else if (isFunction(value) && value.async && (node.type === 'MethodDefinition' || node.method))
    removeAsync(out, start);
  if (node.computed) visit(key, node, context);
  visit(value, parent.type === 'ObjectPattern' ? parent : node, context);
}

function isCommonJsModule(statement: Node): boolean {
  return (
    statement.type === 'VariableDeclaration' &&
    statement.declarations.some(
      ({ init }) => init?.type === 'CallExpression' && isName(init.callee, '__commonJS'),
    )
  );
}

/** Turns a bundle into an expression whose value is a `Factory`. `predefined` has the globals that every VU has. */
export function transform(source: string, predefined: object): Rewritten {
  const program = acorn.parse(source, { ecmaVersion: 'latest', allowAwaitOutsideFunction: true });
  const [out, analysis] = [new Rewriter(source), new Analysis(program)];
  const isStrict = !program.body.some(isCommonJsModule);
  const scope = analysis.hasDynamicScope ? 'with($k6scope())' : '';
  const header = `(function($k6scope){${scope}return function*($k6,$k6g,$k6import,$k6export){`;
  const declarations = out.insert(0, `${header}${isStrict ? '"use strict";' : ''}${TEMPORARIES}`);
  const place = { canWait: true, isStrict, hasSloppyThis: false, isInWith: false, aliased: [], declarations };
  for (const statement of program.body)
    visit(statement, program, {
      out,
      analysis,
      visit,
      predefined,
      ...place,
      wantsStrict: !isCommonJsModule(statement),
    });
  out.insert(source.length, '\n}})');
  return out.finish();
}
