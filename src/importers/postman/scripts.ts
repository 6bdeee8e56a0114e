import { parse, type AnyNode, type CallExpression } from 'acorn';
import { fullAncestor } from 'acorn-walk';
import type { CaptureSpec } from '../../api/fields/capture.js';
import { tryParseJson } from '../../text/json.js';
import { coerceToMapping, coerceToString } from '../document.js';
import {
  canHaveOutcome,
  listAssertedStatuses,
  ExpressionNormalizer,
  toCapture,
  UNKNOWN,
} from './expressions.js';
import { listEnabledEntries } from './variables.js';

/* Postman scripts are never run. Their syntax trees are searched for statements that a manifest can express. */

export interface PostmanScript {
  kind: 'pre-request' | 'test';
  /** The variables that the script sets, each with the equivalent capture, if there is one. */
  sets: Map<string, CaptureSpec | undefined>;
  /**
   * The statuses that the script's unconditional assertions accept. The list is empty if there are no such assertions.
   */
  statuses: number[];
  /** How much of the script the manifest does not express. */
  lost: 'nothing' | 'part' | 'all';
}

const SETTER =
  /^(?:pm\.(?:environment|collectionVariables|globals|variables)\.set|postman\.set(?:Environment|Global)Variable)$/;
/** These nodes always evaluate their children. */
const UNCONDITIONAL =
  /^(?:Program|(?:Block|Expression|Return)Statement|(?:Call|Member|Assignment)Expression|VariableDeclarat(?:ion|or))$/;

class PostmanScriptReader {
  readonly sets: PostmanScript['sets'] = new Map();
  statuses: number[] | undefined;
  /** Whether any statement has an effect that the manifest does not express. */
  hasLoss = false;
  private readonly normalizer = new ExpressionNormalizer();
  private readonly understood = new Set<AnyNode>();
  /** The functions, and the program, in which a `return` statement has already been seen. */
  private readonly exited = new Set<AnyNode | undefined>();

  /** A shared script belongs to a folder or the collection, and runs for each of its requests. */
  constructor(
    private readonly isTest: boolean,
    private readonly isShared: boolean,
  ) {}

  /** Reads `node`, after its children have been read. `path` lists the nodes from the program down to `node`. */
  read(node: AnyNode, path: readonly AnyNode[]): void {
    if (node.type === 'VariableDeclarator' && node.init)
      this.assign(node.id, this.normalizer.normalize(node.init), path);
    else if (node.type === 'AssignmentExpression') {
      const value = node.operator === '=' ? this.normalizer.normalize(node.right) : UNKNOWN;
      // The older syntax for a test is `tests["name"] = condition`.
      if (node.left.type === 'MemberExpression')
        this.assert(node, `${this.normalizer.normalize(node.left.object)}=${value}`, path);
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
    return node?.type === 'CallExpression' && this.normalizer.normalize(node.callee) === 'pm.test';
  }

  private isUnconditional(path: readonly AnyNode[]): boolean {
    return path.every(
      (node, i) =>
        !this.exited.has(node) &&
        (node.type.includes('Function') ? this.isTestCall(path[i - 1]) : UNCONDITIONAL.test(node.type)),
    );
  }

  private assign(target: AnyNode, value: string, path: readonly AnyNode[]): void {
    const { normalizer } = this;
    if (target.type === 'ObjectPattern')
      for (const property of target.properties.filter((one) => one.type === 'Property'))
        this.assign(property.value, value + normalizer.normalizeKey(property.key, property.computed), path);
    if (target.type !== 'Identifier') return;
    const earlier = normalizer.values.get(target.name) ?? value;
    // Scripts often parse the response inside a `try` or an `if`. The variable still has only one possible value then.
    const isKnown =
      this.isUnconditional(path) || (toCapture(value) && (earlier === value || !toCapture(earlier)));
    normalizer.values.set(target.name, isKnown ? value : UNKNOWN);
  }

  private call(node: CallExpression, path: readonly AnyNode[]): void {
    const [first, second] = node.arguments;
    const name =
      SETTER.test(this.normalizer.normalize(node.callee)) && tryParseJson(this.normalizer.normalize(first));
    if (typeof name === 'string') {
      if (this.set(name, toCapture(this.normalizer.normalize(second)), path)) this.understood.add(node);
    } else if (this.isTestCall(node) && second && 'body' in second) {
      this.understood.add(node);
      if (second.body.type !== 'BlockStatement') this.require(second.body);
    } else this.assert(node, this.normalizer.normalize(node), path);
  }

  /**
   * Records a variable, and returns whether a capture is equivalent. A request's own script may first check for
   * success.
   */
  private set(name: string, capture: CaptureSpec | undefined, path: readonly AnyNode[]): boolean {
    const needsFailure = path.some((node, i) => {
      if (node.type !== 'IfStatement') return node.type === 'CatchClause';
      return !canHaveOutcome(this.normalizer.normalize(node.test), path[i + 1] !== node.alternate);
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
export function readScripts(events: unknown, isShared: boolean): PostmanScript[] {
  return listEnabledEntries(events).map(({ listen, script }): PostmanScript => {
    const kind = listen === 'prerequest' ? 'pre-request' : 'test';
    const { exec, src } = coerceToMapping(script);
    const code = [exec].flat().map(coerceToString).join('\n');
    const reader = new PostmanScriptReader(kind === 'test', isShared);
    try {
      const options = { allowReturnOutsideFunction: true, allowAwaitOutsideFunction: true };
      fullAncestor(parse(code, { ecmaVersion: 'latest', ...options }), (node, _state, path) => {
        reader.read(node, path);
      });
    } catch (error) {
      // Postman cannot run a script with a syntax error either. A RangeError means that the script is nested too
      // deeply.
      if (!(error instanceof SyntaxError || error instanceof RangeError)) throw error;
      return { kind, sets: new Map(), statuses: [], lost: 'all' };
    }
    const { sets, statuses = [], hasLoss } = reader;
    const isPartlyTaken = statuses.length > 0 || [...sets.values()].some(Boolean);
    return { kind, sets, statuses, lost: hasLoss || src ? (isPartlyTaken ? 'part' : 'all') : 'nothing' };
  });
}
