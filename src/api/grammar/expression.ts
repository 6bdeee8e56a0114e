import type { ASTNode, ParseResult } from '@marcbachmann/cel-js';
import { getErrorCode, InputError, getErrorMessage, refuse } from '../../runtime/errors.js';
import { clip } from '../../text/format.js';
import { didYouMean } from '../../text/suggest.js';
import {
  getCelEnvironment,
  getCelRuntime,
  MESSAGE_FIELDS,
  RESPONSE_FIELDS,
  resetBudget,
  VARIABLES,
} from './cel.js';
import { rewrite } from './cel-rewrite.js';
import { sampleTextValues, type TextTypes } from './cel-text.js';
import {
  listOrOperands,
  listStringLiterals,
  listRegexLiterals,
  listReferences,
  type Reference,
} from './cel-tree.js';
import { compileRegex, parseRegexTemplate } from './matchers.js';
import { listPlaceholders } from './placeholders.js';
import { evaluateOrAbort } from './read-failure.js';

/** The type that a field requires of its expression. */
export type ExpectedType = 'bool' | 'number' | 'list' | 'any';

/** A CEL expression, parsed and type-checked. */
export interface Expression {
  readonly references: readonly Reference[];
  /** Throws if the values are missing or have the wrong types. Integers that CEL computes are bigints. */
  evaluate(variables: object): unknown;
}

const WANTED: Record<Exclude<ExpectedType, 'any'>, { types: RegExp; hint: string }> = {
  bool: { types: /^bool$/, hint: 'true or false: compare it with something' },
  number: { types: /^(u?int|double)$/, hint: 'a number: write double(TEXT), or CONDITION ? 1 : 0' },
  list: { types: /^list\b/, hint: 'a list, such as a capture with pick: all' },
};

function isWanted(type: string, wanted: ExpectedType): boolean {
  return wanted === 'any' || type === 'dyn' || WANTED[wanted].types.test(type);
}

/** Returns a one-line description of an error. The library's `message` has extra lines that point to the position. */
export function summarizeCelError(error: unknown): string {
  const summary = error instanceof Error && 'summary' in error ? error.summary : undefined;
  return (typeof summary === 'string' ? summary : getErrorMessage(error)).replace(/dyn<(\w+)>/g, '$1');
}

function suggestSyntaxFix(text: string): string {
  const code = text.replace(/'[^']*'|"[^"]*"/g, "''");
  if (code.includes('$(')) return 'name a value without $( ), as in vars.id';
  if (/[=!]==/.test(code) || /[^=!<>]=[^=]/.test(code)) return 'compare with == or !=';
  if (/\b(and|or|not)\b/.test(code)) return 'write &&, || and !';
  return "write CEL, such as response.json.state == 'paid'";
}

function parse(text: string, written = text): ParseResult {
  try {
    return getCelEnvironment().parse(text);
  } catch (error) {
    const at = text === written ? (error as { range?: { start: number } }).range?.start : undefined;
    const place = at === undefined ? '' : at < text.length ? ` at character ${at + 1}` : ' at its end';
    throw new InputError(
      `"${clip(written, 80)}" has a syntax error${place} (${summarizeCelError(error)}): ${suggestSyntaxFix(written)}`,
    );
  }
}

function checkField([root, field]: string[]): void {
  if ((root !== 'response' && root !== 'message') || field === undefined) return;
  const fields = Object.keys(root === 'response' ? RESPONSE_FIELDS : MESSAGE_FIELDS);
  if (!fields.includes(field))
    refuse(`${root} has no "${field}".${didYouMean(field, fields)} It has ${fields.join(', ')}.`);
}

/** Rejects a placeholder in a string literal. It would not be substituted, so a condition would never match. */
function checkLiteral(literal: string): void {
  if (listPlaceholders(parseRegexTemplate(literal)).length > 0)
    refuse(
      `an expression cannot contain placeholders, but ${clip(literal, 60)} has one: concatenate strings and values, as in 'for ' + vars.id, or write \\x24( for a literal $(`,
    );
}

function explainTypeError(text: string, error: unknown): string {
  const summary = summarizeCelError(error);
  if (getErrorCode(error) === 'unknown_variable') {
    // The library reports the variable's name only in its message.
    const [name, names] = [summary.replace(/.*: /, ''), Object.keys(VARIABLES)];
    return `there is no variable "${name}".${didYouMean(name, names)} An expression can use ${names.join(', ')}. Put strings in quotes, and refer to a capture as vars.NAME.`;
  }
  const hint =
    getErrorCode(error) === 'no_matching_overload'
      ? "check the function's name and its arguments"
      : 'make the types agree, with int(…), double(…) or string(…)';
  return `"${clip(text, 80)}" cannot be evaluated (${summary}): ${hint}`;
}

/** Parses and type-checks an expression. Throws an InputError that describes the mistake and how to fix it. */
export function parseExpression(text: string, wanted: ExpectedType = 'any'): Expression {
  const { ast } = parse(text);
  const expression = prepare(ast, false);
  for (const { path } of expression.references) checkField(path);
  for (const literal of listStringLiterals(ast)) checkLiteral(literal);
  for (const pattern of listRegexLiterals(ast)) compileRegex(pattern);
  const program = parse(rewrite(ast), text);
  const { valid, type = 'dyn', error } = program.check();
  if (!valid) refuse(explainTypeError(text, error));
  if (wanted !== 'any' && !isWanted(type, wanted))
    refuse(`"${clip(text, 80)}" returns ${type}, but must return ${WANTED[wanted].hint}`);
  return expression;
}

/** Creates an expression that is compiled on its first evaluation, because most callers read only the references. */
function prepare(ast: ASTNode, strict: boolean): Expression {
  let program: ParseResult | undefined;
  return {
    references: listReferences(ast).filter(({ path: [root = ''] }) => Object.hasOwn(VARIABLES, root)),
    evaluate: (variables): unknown => {
      program ??= getCelRuntime().parse(rewrite(ast, { runtime: { strict } }));
      resetBudget();
      return evaluateOrAbort(program, variables);
    },
  };
}

/**
 * Parses a condition into the operands of its top-level `||`, so that one operand's error cannot hide another's. In
 * each operand, it is an error to compare a number or a boolean with its string form.
 */
export function parseStrictAlternatives(text: string): Expression[] {
  parseExpression(text, 'bool');
  return listOrOperands(parse(text).ast).map((node) => prepare(node, true));
}

/**
 * Type-checks a valid expression again, given which values are always strings, and returns its result type. Throws an
 * InputError if it uses a string as a number, a boolean or a list.
 */
export function checkTextValues(text: string, wanted: ExpectedType, types: TextTypes): string {
  const { ast } = parse(text);
  const samples = sampleTextValues(ast, types);
  const check = (replaced: typeof samples): { type: string; mistake: string | undefined } => {
    const program = parse(rewrite(ast, { replacements: new Map(replaced) }), text);
    const { valid, type = 'dyn', error } = program.check();
    if (!valid) return { type, mistake: summarizeCelError(error) };
    return { type, mistake: isWanted(type, wanted) ? undefined : `it returns ${type}` };
  };
  const { type, mistake } = check(samples);
  if (mistake === undefined) return type;
  const [culprit = ast] = samples.find((sample) => check([sample]).mistake) ?? samples[0] ?? [];
  const name = rewrite(culprit);
  const isList = new Map(samples).get(culprit)?.startsWith('[');
  const fix = isList
    ? `${name} is a list of strings. Convert its items, as in ${name}.map(item, int(item)), or compare them with quoted strings`
    : `${name} is always a string. Convert it with int(${name}), double(${name}) or bool(${name}), or compare it with a quoted string`;
  refuse(`"${clip(text, 80)}" cannot be evaluated (${mistake}): ${fix}`);
}
