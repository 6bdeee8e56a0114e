import type { ASTNode, ParseResult } from '@marcbachmann/cel-js';
import { codeOf, InputError, messageOf, refuse } from '../../runtime/errors.js';
import { clip } from '../../text/format.js';
import { didYouMean } from '../../text/suggest.js';
import {
  celEnvironment,
  celRuntime,
  MESSAGE_FIELDS,
  RESPONSE_FIELDS,
  resetBudget,
  VARIABLES,
} from './cel.js';
import { rewrite } from './cel-rewrite.js';
import { sampleTextValues, type TextTypes } from './cel-text.js';
import { alternativesIn, literalsIn, patternsIn, referencesIn, type Reference } from './cel-tree.js';
import { compileRegex, parseRegexTemplate } from './matchers.js';
import { placeholdersOf } from './placeholders.js';
import { evaluateOrAbort } from './read-failure.js';

/** What a field wants its expression to give. */
export type Wanted = 'bool' | 'number' | 'list' | 'any';

/** A CEL expression, parsed and type-checked. */
export interface Expression {
  readonly references: readonly Reference[];
  /** Throws if the values do not suit it. Whole numbers that CEL computes are bigints. */
  evaluate(variables: object): unknown;
}

const WANTED: Record<Exclude<Wanted, 'any'>, { types: RegExp; cure: string }> = {
  bool: { types: /^bool$/, cure: 'true or false: compare it with something' },
  number: { types: /^(u?int|double)$/, cure: 'a number: write double(TEXT), or CONDITION ? 1 : 0' },
  list: { types: /^list\b/, cure: 'a list, such as a capture with pick: all' },
};

function isWanted(type: string, wanted: Wanted): boolean {
  return wanted === 'any' || type === 'dyn' || WANTED[wanted].types.test(type);
}

/** The library's `message` draws the place of the mistake on further lines. */
export function summaryOf(error: unknown): string {
  const summary = error instanceof Error && 'summary' in error ? error.summary : undefined;
  return (typeof summary === 'string' ? summary : messageOf(error)).replace(/dyn<(\w+)>/g, '$1');
}

function syntaxCure(text: string): string {
  const code = text.replace(/'[^']*'|"[^"]*"/g, "''");
  if (code.includes('$(')) return 'name a value without $( ), as in vars.id';
  if (/[=!]==/.test(code) || /[^=!<>]=[^=]/.test(code)) return 'compare with == or !=';
  if (/\b(and|or|not)\b/.test(code)) return 'write &&, || and !';
  return "write CEL, such as response.json.state == 'paid'";
}

function parse(text: string, written = text): ParseResult {
  try {
    return celEnvironment().parse(text);
  } catch (error) {
    const at = text === written ? (error as { range?: { start: number } }).range?.start : undefined;
    const place = at === undefined ? '' : at < text.length ? ` at character ${at + 1}` : ' at its end';
    throw new InputError(
      `"${clip(written, 80)}" is broken${place} (${summaryOf(error)}): ${syntaxCure(written)}`,
    );
  }
}

function checkField([root, field]: string[]): void {
  if ((root !== 'response' && root !== 'message') || field === undefined) return;
  const fields = Object.keys(root === 'response' ? RESPONSE_FIELDS : MESSAGE_FIELDS);
  if (!fields.includes(field))
    refuse(`${root} has no "${field}".${didYouMean(field, fields)} It has ${fields.join(', ')}.`);
}

/** A placeholder between quotes would stay as it is written, and so a condition would never match it. */
function checkLiteral(literal: string): void {
  if (placeholdersOf(parseRegexTemplate(literal)).length > 0)
    refuse(
      `an expression has no placeholders, and ${clip(literal, 60)} holds one: join text and values, as in 'for ' + vars.id, or write \\x24( for a literal $(`,
    );
}

function explainTypeError(text: string, error: unknown): string {
  const summary = summaryOf(error);
  if (codeOf(error) === 'unknown_variable') {
    const [name, names] = [summary.replace(/.*: /, ''), Object.keys(VARIABLES)];
    return `there is no variable "${name}".${didYouMean(name, names)} An expression sees ${names.join(', ')}; text goes in quotes, and a capture is vars.NAME.`;
  }
  const cure = summary.includes('matching overload')
    ? "check the function's name and its arguments"
    : 'make the types agree, with int(…), double(…) or string(…)';
  return `"${clip(text, 80)}" cannot be evaluated (${summary}): ${cure}`;
}

/** Throws an InputError that names the mistake and its cure. */
export function parseExpression(text: string, wanted: Wanted = 'any'): Expression {
  const { ast } = parse(text);
  const expression = prepare(ast, false);
  for (const { path } of expression.references) checkField(path);
  for (const literal of literalsIn(ast)) checkLiteral(literal);
  for (const pattern of patternsIn(ast)) compileRegex(pattern);
  const program = parse(rewrite(ast), text);
  const { valid, type = 'dyn', error } = program.check();
  if (!valid) refuse(explainTypeError(text, error));
  if (wanted !== 'any' && !isWanted(type, wanted))
    refuse(`"${clip(text, 80)}" gives ${type}, and must give ${WANTED[wanted].cure}`);
  return expression;
}

/** Most callers only read the references, so the program is made when it is first evaluated. */
function prepare(ast: ASTNode, strict: boolean): Expression {
  let program: ParseResult | undefined;
  return {
    references: referencesIn(ast).filter(({ path: [root = ''] }) => Object.hasOwn(VARIABLES, root)),
    evaluate: (variables): unknown => {
      program ??= celRuntime().parse(rewrite(ast, { runtime: { strict } }));
      resetBudget();
      return evaluateOrAbort(program, variables);
    },
  };
}

/**
 * Parses a condition into the operands of its outermost `||`, so that the error of one cannot hide that of another.
 * In each, comparing a number or a boolean with the same value as text is an error.
 */
export function parseStrictAlternatives(text: string): Expression[] {
  parseExpression(text, 'bool');
  return alternativesIn(parse(text).ast).map((node) => prepare(node, true));
}

/**
 * Checks a valid expression again, knowing which of its values are always text, and returns the type of its result.
 * Throws an InputError if it uses text as a number, a boolean or a list.
 */
export function checkTextValues(text: string, wanted: Wanted, types: TextTypes): string {
  const { ast } = parse(text);
  const samples = sampleTextValues(ast, types);
  const check = (replaced: typeof samples): { type: string; mistake: string | undefined } => {
    const program = parse(rewrite(ast, { replacements: new Map(replaced) }), text);
    const { valid, type = 'dyn', error } = program.check();
    if (!valid) return { type, mistake: summaryOf(error) };
    return { type, mistake: isWanted(type, wanted) ? undefined : `it gives ${type}` };
  };
  const { type, mistake } = check(samples);
  if (mistake === undefined) return type;
  const [culprit = ast] = samples.find((sample) => check([sample]).mistake) ?? samples[0] ?? [];
  const name = rewrite(culprit);
  const isList = new Map(samples).get(culprit)?.startsWith('[');
  const fix = isList
    ? `${name} is a list of text. Convert its items, as in ${name}.map(item, int(item)), or compare them with text in quotes`
    : `${name} is always text. Convert it with int(${name}), double(${name}) or bool(${name}), or compare it with text in quotes`;
  refuse(`"${clip(text, 80)}" cannot be evaluated (${mistake}): ${fix}`);
}
