import type { AnyNode } from 'acorn';
import type { CaptureSpec } from '../../api/fields/capture.js';
import { tryParseJson } from '../../text/json.js';
import { formatJsonPath } from '../draft/captures.js';

/* This file normalizes the JavaScript expressions in a Postman script, so that patterns can match them. */

export const UNKNOWN = '?';
const MAX_CHARS = 1000;
/** Older or longer ways to write the same thing. */
const SYNONYMS = new Map([
  ['JSON.parse(responseBody)', 'pm.response.json()'],
  ['JSON.parse(pm.response.text())', 'pm.response.json()'],
  ['responseCode.code', 'pm.response.code'],
  ['postman.getResponseHeader', 'pm.response.headers.get'],
  ['pm.expect(pm.response)', 'pm.response'],
]);

/** Writes expressions without spaces or optional chaining, and with each variable replaced by its value. */
export class ExpressionNormalizer {
  readonly values = new Map<string, string>();

  normalize(node: AnyNode | null | undefined): string {
    const text = node ? this.normalizeNode(node) : UNKNOWN;
    return text.length > MAX_CHARS ? UNKNOWN : (SYNONYMS.get(text) ?? text);
  }

  /** Writes the `.key` or `[key]` of a member or of a destructured property, in JSONPath syntax. */
  normalizeKey(key: AnyNode, computed: boolean): string {
    const text = key.type === 'Identifier' && !computed ? JSON.stringify(key.name) : this.normalize(key);
    const name = tryParseJson(text);
    return typeof name === 'string' || typeof name === 'number'
      ? formatJsonPath([name]).slice(1)
      : `[${UNKNOWN}]`;
  }

  private normalizeNode(node: AnyNode): string {
    switch (node.type) {
      case 'Identifier':
        return this.values.get(node.name) ?? node.name;
      case 'Literal':
        return typeof node.value === 'string' ? JSON.stringify(node.value) : String(node.value);
      case 'TemplateLiteral':
        return node.expressions.length === 0 ? JSON.stringify(node.quasis[0]?.value.cooked) : UNKNOWN;
      case 'ArrayExpression':
        return `[${node.elements.map((element) => this.normalize(element)).join()}]`;
      case 'ChainExpression':
        return this.normalize(node.expression);
      case 'MemberExpression':
        return this.normalize(node.object) + this.normalizeKey(node.property, node.computed);
      case 'CallExpression':
        return `${this.normalize(node.callee)}(${node.arguments.map((one) => this.normalize(one)).join()})`;
      case 'BinaryExpression':
        return `(${this.normalize(node.left)}${node.operator}${this.normalize(node.right)})`;
      default:
        return UNKNOWN;
    }
  }
}

/** Returns the capture that is equivalent to a normalized expression, if there is one. */
export function toCapture(text: string): CaptureSpec | undefined {
  const header = /^pm\.response\.headers\.get\("([\w-]+)"\)$/.exec(text)?.[1];
  const path = /^pm\.response\.json\(\)((?:\.\w+|\[\d+\]|\["(?:[^"\\]|\\.)*"\])*)$/.exec(text)?.[1];
  if (header) return { header };
  return path === undefined || path.endsWith('.length') ? undefined : { jsonPath: `$${path}` };
}

const ASSERTIONS = [
  /^pm\.response\.to\.(?:have|be)\.status\((\d+)\)$/,
  /^pm\.expect\(pm\.response\.code(?:,".*")?\)\.to\.(?:be\.)?(?:eql?|equals?|oneOf)\(\[?([\d,]+?)\]?(?:,".*")?\)$/,
  /^tests=\(pm\.response\.code===?(\d+)\)$/,
  /^tests=\((\d+)===?pm\.response\.code\)$/,
];

/** Lists the statuses that a normalized assertion accepts. The list is empty for any other expression. */
export function listAssertedStatuses(text: string): number[] {
  const statuses = ASSERTIONS.flatMap((assertion) => assertion.exec(text)?.[1]?.split(',') ?? []);
  return statuses.every((status) => /^[1-5]\d\d$/.test(status)) ? statuses.map(Number) : [];
}

/** Returns whether a normalized condition can evaluate to `outcome` after a successful response. */
export function canHaveOutcome(condition: string, outcome: boolean): boolean {
  const [, operator, written] = /^\(pm\.response\.code([=!<>]=?)=?(\d+)\)$/.exec(condition) ?? [];
  if (!operator) return true;
  const named = Number(written);
  const success = named >= 200 && named < 300 ? named : 200;
  const relation = success === named ? '=' : success < named ? '<' : '>';
  return (operator === '!=' ? relation !== '=' : operator.includes(relation)) === outcome;
}
