import type { ASTNode } from '@marcbachmann/cel-js';
import { METER } from './cel-budget.js';
import { CONVERTIBLE, isConversion } from './cel-conversions.js';
import { ALIGN, EXACT } from './cel-numbers.js';
import { getBoundVariable, getReferencePath, isOptional } from './cel-tree.js';

interface RewriteContext {
  /**
   * Set if the output is for evaluation. Conversions then check their strings, and comparisons align their operands.
   */
  runtime?: { strict: boolean };
  /** The source text to use instead of certain nodes. */
  replacements?: ReadonlyMap<ASTNode, string>;
  inLoop?: boolean;
  /** The nodes whose value is written as JSON. A long number that such a node reads becomes a number again. */
  exact?: ReadonlySet<ASTNode>;
}

const isNumberOrNull = ({ op, args }: ASTNode): boolean =>
  op === 'value' && (args === null || typeof args === 'bigint' || typeof args === 'number');

/**
 * Returns the source text that is evaluated instead of `node`. In that text, loops are metered, `has` accepts any
 * field, header names are lower case, and the branches of `?:` may mix integers, doubles and null.
 */
export function rewrite(node: ASTNode, context: RewriteContext = {}): string {
  if (context.exact?.has(node)) return rewriteExactly(node, context);
  return context.replacements?.get(node) ?? rewriteNode(node, context);
}

function rewriteExactly(node: ASTNode, context: RewriteContext): string {
  if ((node.op !== '.' && node.op !== '[]') || isHeaders(node.args[0]) || isOptional(node))
    return rewriteNode(node, context);
  const key = node.op === '.' ? `'${node.args[1]}'` : rewrite(node.args[1], context);
  const member = `${EXACT}(of_[key_], of_, key_)`;
  return `cel.bind(of_, dyn(${rewrite(node.args[0], context)}), cel.bind(key_, ${key}, ${member}))`;
}

function rewriteNode(node: ASTNode, context: RewriteContext): string {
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
      return rewriteMethod(node.args, getBoundVariable(node) !== undefined, context);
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
  return /^(?:response|request)\.headers$/.test(getReferencePath(node)?.join('.') ?? '');
}

function rewriteCall(name: string, args: ASTNode[], context: RewriteContext): string {
  const [only] = args;
  if (context.runtime && isConversion(name) && only)
    return `${name}(${CONVERTIBLE}('${name}', ${rewrite(only, context)}))`;
  if (name !== 'has' || only?.op !== '.' || args.length > 1)
    return `${name}(${args.map((arg) => rewrite(arg, context)).join(', ')})`;
  // The library's `has` accepts only a chain of names.
  const field = rewrite(only, context);
  const dot = field.lastIndexOf('.');
  return /^[\w.?]+$/.test(field)
    ? `has(${field})`
    : `cel.bind(it, ${field.slice(0, dot)}, has(it${field.slice(dot)}))`;
}

function rewriteMethod(
  [name, receiver, args]: [string, ASTNode, ASTNode[]],
  binds: boolean,
  context: RewriteContext,
): string {
  const of = rewrite(receiver, context);
  const inner = args.map((arg) => rewrite(arg, binds ? { ...context, inLoop: true } : context));
  // Casting the bound value to `dyn` prevents a type that doubles in size at each level of nesting.
  if (binds && name === 'bind')
    return `${of}.bind(${inner.map((arg, i) => (i === 1 ? `dyn(${arg})` : arg)).join(', ')})`;
  const call = `${binds ? `${METER}(${of})` : of}.${name}(${inner.join(', ')})`;
  return context.inLoop && (name === 'join' || name === 'split') ? `${METER}(${call})` : call;
}

/**
 * Returns whether a comparison must align its operands. Most comparisons have a literal that cannot be a long number,
 * and can skip that cost.
 */
function needsAligning(operator: string, operands: ASTNode[], strict: boolean): boolean {
  if (/^[<>]/.test(operator)) return !operands.some(isNumberOrNull);
  if (operator !== '==' && operator !== '!=' && operator !== 'in') return false;
  const isShortLiteral = ({ op, args }: ASTNode): boolean =>
    op === 'value' && !(Math.abs(Number(args)) > Number.MAX_SAFE_INTEGER);
  return strict || !operands.some(isShortLiteral);
}

function rewriteBinary(operator: string, [left, right]: [ASTNode, ASTNode], context: RewriteContext): string {
  const [a, b] = [rewrite(left, context), rewrite(right, context)];
  if (operator === 'in' && isHeaders(right)) return `(${a}.lowerAscii() in ${b})`;
  const { runtime } = context;
  if (runtime && needsAligning(operator, [left, right], runtime.strict))
    return `cel.bind(pair, ${ALIGN}('${operator}', ${a}, ${b}, ${runtime.strict}), pair[0] ${operator} pair[1])`;
  return `${context.inLoop && operator === '+' ? METER : ''}(${a} ${operator} ${b})`;
}
