import { parse, type AnyNode, type CallExpression } from 'acorn';
import { fullAncestor } from 'acorn-walk';
import type { CaptureSpec } from '../../api/fields/capture.js';
import { parseJsonOrNot } from '../../text/json.js';
import { mappingOf, stringOf } from '../document.js';
import { canHaveOutcome, listAssertedStatuses, Speller, toCapture, UNKNOWN } from './expressions.js';
import { enabledIn } from './variables.js';

/* No script is run. Its syntax tree is searched for the statements that a manifest can express. */

export interface Script {
  kind: 'pre-request' | 'test';
  /** The variables that it sets, each with the capture that does the same, if there is one. */
  sets: Map<string, CaptureSpec | undefined>;
  /** The statuses that its unconditional assertions accept. Empty if it has none. */
  statuses: number[];
  /** How much of it the manifest does not express. */
  lost: 'nothing' | 'part' | 'all';
}

const SETTER =
  /^(?:pm\.(?:environment|collectionVariables|globals|variables)\.set|postman\.set(?:Environment|Global)Variable)$/;
/** These nodes always evaluate their children. */
const UNCONDITIONAL =
  /^(?:Program|(?:Block|Expression|Return)Statement|(?:Call|Member|Assignment)Expression|VariableDeclarat(?:ion|or))$/;

class ScriptReader {
  readonly sets: Script['sets'] = new Map();
  statuses: number[] | undefined;
  /** Whether some statement does what the manifest does not. */
  hasLoss = false;
  private readonly speller = new Speller();
  private readonly understood = new Set<AnyNode>();
  /** The functions, and the program, in which a `return` has been passed. */
  private readonly exited = new Set<AnyNode | undefined>();

  /** A shared script is that of a folder or of the collection, which runs for each of its requests. */
  constructor(
    private readonly isTest: boolean,
    private readonly isShared: boolean,
  ) {}

  /** Reads `node` after its children. `path` leads from the program to it. */
  read(node: AnyNode, path: readonly AnyNode[]): void {
    if (node.type === 'VariableDeclarator' && node.init)
      this.assign(node.id, this.speller.spell(node.init), path);
    else if (node.type === 'AssignmentExpression') {
      const value = node.operator === '=' ? this.speller.spell(node.right) : UNKNOWN;
      // The older syntax for a test is `tests["name"] = condition`.
      if (node.left.type === 'MemberExpression')
        this.assert(node, `${this.speller.spell(node.left.object)}=${value}`, path);
      else {
        this.assign(node.left, value, path);
        this.understood.add(node);
      }
    } else if (node.type === 'CallExpression') this.call(node, path);
    else if (node.type === 'ExpressionStatement' && !node.directive) this.require(node.expression);
    else if (node.type === 'ThrowStatement') this.hasLoss = true;
    else if (node.type === 'ReturnStatement') {
      if (node.argument) this.require(node.argument);
      this.exited.add(path.findLast(({ type }) => type.includes('Function')) ?? path[0]);
    }
  }

  private require(effect: AnyNode): void {
    this.hasLoss ||= !this.understood.has(effect);
  }

  private isTestCall(node: AnyNode | undefined): boolean {
    return node?.type === 'CallExpression' && this.speller.spell(node.callee) === 'pm.test';
  }

  private isUnconditional(path: readonly AnyNode[]): boolean {
    return path.every(
      (node, i) =>
        !this.exited.has(node) &&
        (node.type.includes('Function') ? this.isTestCall(path[i - 1]) : UNCONDITIONAL.test(node.type)),
    );
  }

  private assign(target: AnyNode, value: string, path: readonly AnyNode[]): void {
    const { speller } = this;
    if (target.type === 'ObjectPattern')
      for (const property of target.properties.filter((one) => one.type === 'Property'))
        this.assign(property.value, value + speller.spellKey(property.key, property.computed), path);
    if (target.type !== 'Identifier') return;
    const earlier = speller.values.get(target.name) ?? value;
    // Scripts often parse the response within a `try` or an `if`, and that has only one outcome.
    const isKnown =
      this.isUnconditional(path) || (toCapture(value) && (earlier === value || !toCapture(earlier)));
    speller.values.set(target.name, isKnown ? value : UNKNOWN);
  }

  private call(node: CallExpression, path: readonly AnyNode[]): void {
    const [first, second] = node.arguments;
    const name = SETTER.test(this.speller.spell(node.callee)) && parseJsonOrNot(this.speller.spell(first));
    if (typeof name === 'string') {
      if (this.set(name, toCapture(this.speller.spell(second)), path)) this.understood.add(node);
    } else if (this.isTestCall(node) && second && 'body' in second) {
      this.understood.add(node);
      if (second.body.type !== 'BlockStatement') this.require(second.body);
    } else this.assert(node, this.speller.spell(node), path);
  }

  /** Returns whether a capture does the same. A request's own script may first check that the request succeeded. */
  private set(name: string, capture: CaptureSpec | undefined, path: readonly AnyNode[]): boolean {
    const needsFailure = path.some((node, i) => {
      if (node.type !== 'IfStatement') return node.type === 'CatchClause';
      return !canHaveOutcome(this.speller.spell(node.test), path[i + 1] !== node.alternate);
    });
    if (needsFailure) return false;
    const isRival = this.sets.has(name) && JSON.stringify(this.sets.get(name)) !== JSON.stringify(capture);
    const applies = this.isUnconditional(path) || !(isRival || this.isShared);
    this.sets.set(name, this.isTest && applies ? capture : undefined);
    return this.sets.get(name) !== undefined;
  }

  private assert(node: AnyNode, text: string, path: readonly AnyNode[]): void {
    const asserted = listAssertedStatuses(text);
    if (asserted.length === 0 || !this.isTest || !this.isUnconditional(path)) return;
    this.statuses = asserted.filter((status) => this.statuses?.includes(status) ?? true);
    if (this.statuses.length > 0) this.understood.add(node);
  }
}

/** Reads the scripts of a request or, if `isShared`, of a folder or the collection. */
export function readScripts(events: unknown, isShared: boolean): Script[] {
  return enabledIn(events).map(({ listen, script }): Script => {
    const kind = listen === 'prerequest' ? 'pre-request' : 'test';
    const { exec, src } = mappingOf(script);
    const code = [exec].flat().map(stringOf).join('\n');
    const reader = new ScriptReader(kind === 'test', isShared);
    try {
      const options = { allowReturnOutsideFunction: true, allowAwaitOutsideFunction: true };
      fullAncestor(parse(code, { ecmaVersion: 'latest', ...options }), (node, _state, path) => {
        reader.read(node, path);
      });
    } catch (error) {
      // Postman cannot run a script with a syntax error either. A RangeError means that it is nested too deeply.
      if (!(error instanceof SyntaxError || error instanceof RangeError)) throw error;
      return { kind, sets: new Map(), statuses: [], lost: 'all' };
    }
    const { sets, statuses = [], hasLoss } = reader;
    const isPartlyTaken = statuses.length > 0 || [...sets.values()].some(Boolean);
    return { kind, sets, statuses, lost: hasLoss || src ? (isPartlyTaken ? 'part' : 'all') : 'nothing' };
  });
}
