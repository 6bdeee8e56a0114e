import type { ASTNode } from '@marcbachmann/cel-js';
import { METER } from './cel.js';
import { CONVERTIBLE, isConversion } from './cel-conversions.js';
import { ALIGN } from './cel-numbers.js';
import { boundBy, pathOf } from './cel-tree.js';

interface Context {
  /** Present if the text is for `celRuntime`: conversions then check their text, and comparisons align their operands. */
  runtime?: { strict: boolean };
  /** The text to write in place of certain nodes. */
  replacements?: ReadonlyMap<ASTNode, string>;
  inLoop?: boolean;
}

const isNumberOrNull = ({ op, args }: ASTNode): boolean =>
  op === 'value' && (args === null || typeof args === 'bigint' || typeof args === 'number');

/**
 * The text of the expression that is evaluated in the place of `node`. In it, loops are metered, `has` takes any
 * field, a header's name is in lower case, and `?:` may choose between a whole number, a fraction and null.
 */
export function rewrite(node: ASTNode, context: Context = {}): string {
  return context.replacements?.get(node) ?? rewriteNode(node, context);
}

function rewriteNode(node: ASTNode, context: Context): string {
  const text = (child: ASTNode): string => rewrite(child, context);
  switch (node.op) {
    case 'value':
      return node.input.slice(node.start, node.end);
    case 'id':
      return node.args;
    case '.':
    case '.?':
      return `${text(node.args[0])}${node.op}${isHeaders(node.args[0]) ? node.args[1].toLowerCase() : node.args[1]}`;
    case '[]':
    case '[?]': {
      const [of, index] = node.args;
      const key = isHeaders(of) ? `${text(index)}.lowerAscii()` : text(index);
      return `${text(of)}${node.op.slice(0, -1)}${key}]`;
    }
    case 'call':
      return rewriteCall(node.args[0], node.args[1], context);
    case 'rcall':
      return rewriteMethod(node.args, boundBy(node) !== undefined, context);
    case 'list':
      return `[${node.args.map(text).join(', ')}]`;
    case 'map':
      return `{${node.args.map(([key, value]) => `${text(key)}: ${text(value)}`).join(', ')}}`;
    case '?:': {
      const [condition, yes, no] = node.args;
      const other = isNumberOrNull(yes) || isNumberOrNull(no) ? `dyn(${text(no)})` : text(no);
      return `(${text(condition)} ? ${text(yes)} : ${other})`;
    }
    case '!_':
    case '-_':
      return `(${node.op.charAt(0)}${text(node.args)})`;
    default:
      return rewriteBinary(node.op, node.args, context);
  }
}

function isHeaders(node: ASTNode): boolean {
  return pathOf(node)?.join('.') === 'response.headers';
}

function rewriteCall(name: string, args: ASTNode[], context: Context): string {
  const [only] = args;
  if (context.runtime && isConversion(name) && only)
    return `${name}(${CONVERTIBLE}('${name}', ${rewrite(only, context)}))`;
  if (name !== 'has' || only?.op !== '.' || args.length > 1)
    return `${name}(${args.map((arg) => rewrite(arg, context)).join(', ')})`;
  // The library's own `has` takes only a chain of names.
  const field = rewrite(only, context);
  const dot = field.lastIndexOf('.');
  return /^[\w.?]+$/.test(field)
    ? `has(${field})`
    : `cel.bind(it, ${field.slice(0, dot)}, has(it${field.slice(dot)}))`;
}

function rewriteMethod(
  [name, receiver, args]: [string, ASTNode, ASTNode[]],
  binds: boolean,
  context: Context,
): string {
  const of = rewrite(receiver, context);
  const inner = args.map((arg) => rewrite(arg, binds ? { ...context, inLoop: true } : context));
  // As `dyn`, a bound value cannot have a type that doubles in size at each level.
  if (binds && name === 'bind')
    return `${of}.bind(${inner.map((arg, i) => (i === 1 ? `dyn(${arg})` : arg)).join(', ')})`;
  const call = `${binds ? `${METER}(${of})` : of}.${name}(${inner.join(', ')})`;
  return context.inLoop && (name === 'join' || name === 'split') ? `${METER}(${call})` : call;
}

/** Spares the usual comparison, with a literal that cannot be a long number, the cost of aligning its operands. */
function needsAligning(operator: string, operands: ASTNode[], strict: boolean): boolean {
  if (/^[<>]/.test(operator)) return !operands.some(isNumberOrNull);
  if (operator !== '==' && operator !== '!=' && operator !== 'in') return false;
  const isShortLiteral = ({ op, args }: ASTNode): boolean =>
    op === 'value' && !(Math.abs(Number(args)) > Number.MAX_SAFE_INTEGER);
  return strict || !operands.some(isShortLiteral);
}

function rewriteBinary(operator: string, [left, right]: [ASTNode, ASTNode], context: Context): string {
  const [a, b] = [rewrite(left, context), rewrite(right, context)];
  if (operator === 'in' && isHeaders(right)) return `(${a}.lowerAscii() in ${b})`;
  const { runtime } = context;
  if (runtime && needsAligning(operator, [left, right], runtime.strict))
    return `cel.bind(pair, ${ALIGN}('${operator}', ${a}, ${b}, ${runtime.strict}), pair[0] ${operator} pair[1])`;
  return `${context.inLoop && operator === '+' ? METER : ''}(${a} ${operator} ${b})`;
}
