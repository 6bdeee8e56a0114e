import { ENDINGS } from '../waiting/calls.js';
import { ALIASES, TEMPORARIES, visitChildren, type Context } from './context.js';
import type { Rewriter } from './rewriter.js';
import { hasUseStrict, inferName, type FunctionNode, type Node } from './syntax.js';

/** For each kind of function, the support function that runs its body, and the end of its source. */
const KINDS = {
  sync: { enter: 'enter', ending: ENDINGS.sync },
  async: { enter: 'enterAsync', ending: ENDINGS.async },
  generator: { enter: 'enterGenerator', ending: '}' },
};

interface Wrapper {
  kind: keyof typeof KINDS;
  /** The variable that caches the generator. It also names the generator in stack traces. */
  name: string;
  directive: string;
  declarations: Context['declarations'];
}

export function removeAsync(out: Rewriter, from: number): void {
  const start = out.find('async', from);
  out.replace(start, start + 'async'.length, '');
}

/** Returns whether `node` is the value of a method, an accessor or a constructor, whose keywords are in `parent`. */
function isMethod(
  node: Node,
  parent: Node,
): parent is Extract<Node, { type: 'MethodDefinition' | 'Property' }> {
  const hasMethod =
    parent.type === 'MethodDefinition' ||
    (parent.type === 'Property' && (parent.method || parent.kind !== 'init'));
  return hasMethod && parent.value === node;
}

/** Returns how a function is run, or undefined if it stays as it is. */
function chooseKind(node: FunctionNode, parent: Node, { analysis }: Context): Wrapper['kind'] | undefined {
  if (node.async) return 'async';
  const { mayWait, isPinned } = analysis.survey(node);
  if (!mayWait || isPinned) return undefined;
  if (isMethod(node, parent) && parent.kind !== 'method' && parent.kind !== 'init') return undefined;
  if (!node.generator) return 'sync';
  // Compilers turn an async function into a generator that they pass to a helper, which calls its methods.
  return parent.type === 'CallExpression' && parent.callee !== node ? 'generator' : undefined;
}

export function visitFunction(node: FunctionNode, parent: Node, outer: Context): void {
  const { out, visit } = outer;
  const isArrow = node.type === 'ArrowFunctionExpression';
  const canBeStrict = !node.expression && node.params.every(({ type }) => type === 'Identifier');
  const statesStrict = (!outer.isStrict && outer.wantsStrict && canBeStrict) || hasUseStrict(node.body);
  const isStrict = outer.isStrict || statesStrict;
  const context: Context = {
    ...outer,
    canWait: false,
    isStrict,
    hasSloppyThis: isArrow ? outer.hasSloppyThis : !isStrict,
    aliased: isArrow ? outer.aliased : [],
    declarations: undefined,
  };
  const directive = statesStrict ? '"use strict";' : '';
  const kind = chooseKind(node, parent, outer);
  if (kind) {
    if (node.async && !isMethod(node, parent)) removeAsync(out, node.start);
    if (node.generator) out.replace(node.start, out.find('*', node.start) + 1, 'function ');
    const name = `${inferName(node, parent) ?? ''}$k6t${node.start}`;
    writeWrapper(node, { kind, name, directive, declarations: outer.declarations }, context);
    return;
  }
  for (const parameter of node.params) visit(parameter, node, context);
  if (node.expression) visit(node.body, node, context);
  else visitChildren(node.body, { ...context, declarations: out.insert(node.body.start + 1, directive) });
}

/** Lists parameters that give a wrapper the function's `length`. An arrow function must also pass on the others. */
function listPlaceholders({ params, type }: FunctionNode): string[] {
  const optional = params.findIndex((one) => one.type === 'AssignmentPattern' || one.type === 'RestElement');
  const names = params.slice(0, optional < 0 ? undefined : optional).map((_, i) => `$k6p${i}`);
  return optional >= 0 && type === 'ArrowFunctionExpression' ? [...names, '...$k6q'] : names;
}

/** Gives a function a new body, which runs the old one as a generator. */
function writeWrapper(
  node: FunctionNode,
  { kind, name, directive, declarations }: Wrapper,
  context: Context,
): void {
  const { out, analysis } = context;
  const isArrow = node.type === 'ArrowFunctionExpression';
  const { uses } = analysis.survey(node);
  const aliases = (['arguments', 'new.target', 'super'] as const).filter(
    (used) => uses.has(used) && !context.aliased.includes(used) && (isArrow || used !== 'arguments'),
  );
  // Creating a generator function is slow, so it is kept, unless it refers to the aliases of one call.
  const cache = aliases.length === 0 ? declarations : undefined;
  if (cache) cache.text += `let ${name};`;
  const parameters = listPlaceholders(node).join();
  const opening = out.find('(', node.id?.end ?? node.start);
  const start = [
    `(${parameters})${isArrow ? '=>' : ''}{${directive}`,
    ...aliases.map((used) => `const ${ALIASES[used].name}=${ALIASES[used].value};`),
    `return $k6.${KINDS[kind].enter}(${cache ? `${name}??=` : ''}function*`,
  ];
  out.insert(opening, start.join(''), 'hidden');
  writeGenerator(node, opening, { ...context, aliased: [...context.aliased, ...aliases] });
  const self = !isArrow || uses.has('this') || uses.has('super') ? 'this' : 'void 0';
  out.insert(
    node.end,
    `,${self},${isArrow ? `[${parameters}]` : 'arguments'})${KINDS[kind].ending}`,
    'hidden',
  );
}

/** Writes the parameters and the body of a function as those of a generator. `opening` is where the parameters start. */
function writeGenerator(node: FunctionNode, opening: number, context: Context): void {
  const { out, analysis, visit } = context;
  const { params, body } = node;
  // A generator cannot yield among its parameters, so default values that may wait are evaluated in its body.
  const canWait = analysis.surveyAll(params).mayWait;
  if (canWait) out.replace(opening, opening + 1, `(...$k6r){${TEMPORARIES}var[`);
  for (const parameter of params) visit(parameter, node, { ...context, canWait });
  const closing = out.find(')', params.at(-1)?.end ?? opening);
  const bodyStart = node.expression ? out.find('=>', closing) + 2 : body.start + 1;
  out.replace(closing, bodyStart, canWait ? ']=$k6r;' : `){${TEMPORARIES}`);
  const inner = { ...context, canWait: true, declarations: out.insert(bodyStart, '') };
  if (!node.expression) visitChildren(body, inner);
  else {
    out.insert(bodyStart, 'return(');
    visit(body, node, inner);
    out.insert(node.end, ')}');
  }
}
