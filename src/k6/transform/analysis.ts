import {
  isFunction,
  isName,
  listChildren,
  listTargets,
  PREFIX,
  type CallNode,
  type FunctionNode,
  type Node,
} from './syntax.js';

/** The global functions and namespaces whose calls need no support for waiting. */
const PLAIN_GLOBALS = new Set([
  ...['Math', 'JSON', 'Date', 'Number', 'String', 'Boolean', 'Symbol', 'Function', 'eval'],
  ...['parseInt', 'parseFloat', 'isNaN', 'isFinite', 'encodeURIComponent', 'decodeURIComponent'],
]);

/** What a function takes from its surroundings, which a generator inside it would not see. */
export type Inherited = 'this' | 'arguments' | 'super' | 'new.target';

export interface Survey {
  /** Whether the code has a call that may block, or a loop that may never end. */
  mayWait: boolean;
  /** Whether the code cannot be moved into a generator. */
  isPinned: boolean;
  uses: Set<Inherited>;
}

/** Returns whether `node` is a loop that may never end. Only `for … in` always does. */
export function isOpenLoop(node: Node): node is Extract<Node, { body: unknown }> {
  return ['WhileStatement', 'DoWhileStatement', 'ForStatement', 'ForOfStatement'].includes(node.type);
}

/**
 * The facts about a bundle's names. esbuild renames every variable that has the name of a global which the bundle uses,
 * so a name is global exactly if nothing declares it.
 */
export class Analysis {
  /** Whether some names are resolved only at run time, by `eval` or `with`. */
  hasDynamicScope = false;
  /** The function that each name always holds, or undefined if the name may hold anything else. */
  private readonly declared = new Map<string, FunctionNode | undefined>();
  private readonly assigned = new Set<string>();
  private readonly surveys = new Map<FunctionNode, Survey>();

  constructor(program: Node) {
    this.collect(program);
  }

  isGlobal(node: Node, name?: string): boolean {
    if (node.type !== 'Identifier' || (name !== undefined && node.name !== name)) return false;
    return !this.declared.has(node.name) && !node.name.startsWith(PREFIX) && node.name !== 'arguments';
  }

  /** Returns whether a call has to be made in a way that lets it wait. */
  mayBlock({ type, callee, arguments: args }: CallNode): boolean {
    // The executor of a promise can wait. Compiled code calls the class by other names.
    if (type === 'NewExpression')
      return (
        args.length === 1 &&
        args[0]?.type !== 'Literal' &&
        (!this.isGlobal(callee) || isName(callee, 'Promise'))
      );
    const root = callee.type === 'MemberExpression' ? callee.object : callee;
    if (root.type !== 'Identifier') return callee.type !== 'Super';
    if (this.isGlobal(root)) return !PLAIN_GLOBALS.has(root.name) || this.assigned.has(root.name);
    if (root !== callee) return true;
    if (root.name.startsWith(PREFIX) || root.name === '__name') return false;
    const known =
      this.hasDynamicScope || this.assigned.has(root.name) ? undefined : this.declared.get(root.name);
    return !known || known.async || this.survey(known).mayWait;
  }

  survey(node: FunctionNode): Survey {
    let survey = this.surveys.get(node);
    if (survey) return survey;
    // Until its survey is complete, a function that calls itself is assumed to wait.
    this.surveys.set(node, { mayWait: true, isPinned: false, uses: new Set() });
    this.surveys.set(node, (survey = this.surveyAll([...node.params, node.body])));
    return survey;
  }

  surveyAll(nodes: readonly Node[]): Survey {
    const survey: Survey = { mayWait: false, isPinned: false, uses: new Set() };
    for (const node of nodes) this.addTo(survey, node, true);
    return survey;
  }

  /** `isOwn` is false inside a nested arrow function, which shares only `this` and the like. */
  private addTo(survey: Survey, node: Node, isOwn: boolean): void {
    if (isFunction(node) && node.type !== 'ArrowFunctionExpression') return;
    const inherited = findInherited(node);
    if (inherited) survey.uses.add(inherited);
    survey.isPinned ||= pins(node);
    if (isOwn && !survey.mayWait)
      survey.mayWait =
        node.type === 'CallExpression' || node.type === 'NewExpression'
          ? this.mayBlock(node)
          : node.type === 'TaggedTemplateExpression' || isOpenLoop(node);
    for (const child of listChildren(node)) {
      const isInitializer = node.type === 'PropertyDefinition' && child === node.value;
      if (!isInitializer && child.type !== 'StaticBlock')
        this.addTo(survey, child, isOwn && !isFunction(node));
    }
  }

  private collect(node: Node): void {
    if (node.type === 'WithStatement' || (node.type === 'CallExpression' && isName(node.callee, 'eval')))
      this.hasDynamicScope = true;
    if (isFunction(node)) for (const parameter of node.params) this.declare(parameter);
    if (node.type === 'CatchClause') this.declare(node.param);
    else if (node.type === 'VariableDeclarator') this.declare(node.id, node.init);
    else if ('id' in node) this.declare(node.id, node);
    else if (
      node.type === 'AssignmentExpression' ||
      node.type === 'ForInStatement' ||
      node.type === 'ForOfStatement'
    )
      for (const name of listTargets(node.left)) this.assigned.add(name);
    for (const child of listChildren(node)) this.collect(child);
  }

  private declare(pattern: Node | null | undefined, initial?: Node | null): void {
    // esbuild wraps a function in `__name`, to keep its name.
    const value =
      initial?.type === 'CallExpression' && isName(initial.callee, '__name') ? initial.arguments[0] : initial;
    const known = pattern?.type === 'Identifier' && value && isFunction(value) ? value : undefined;
    for (const name of listTargets(pattern))
      this.declared.set(name, this.declared.has(name) ? undefined : known);
  }
}

function findInherited(node: Node): Inherited | undefined {
  if (node.type === 'ThisExpression') return 'this';
  if (node.type === 'Super') return 'super';
  if (node.type === 'MetaProperty') return 'new.target';
  return isName(node, 'arguments') ? 'arguments' : undefined;
}

function pins(node: Node): boolean {
  if (node.type === 'CallExpression') return node.callee.type === 'Super';
  if (node.type === 'MemberExpression')
    return isName(node.object, 'arguments') && isName(node.property, 'callee');
  return node.type === 'YieldExpression' ? node.delegate : isName(node, 'yield');
}
