import type { ASTNode, ParseResult } from '@marcbachmann/cel-js';
import { InputError, refuse } from '../../runtime/errors.js';
import { clip } from '../../text/format.js';
import { didYouMean } from '../../text/suggest.js';
import {
  getCelEnvironment,
  getCelRuntime,
  MESSAGE_FIELDS,
  REQUEST_FIELDS,
  RESPONSE_FIELDS,
  VARIABLES,
} from './cel.js';
import { resetBudget } from './cel-budget.js';
import { explainTypeError, suggestSyntaxFix, summarizeCelError } from './cel-errors.js';
import { FUNCTIONS, type CelFunction } from './cel-functions.js';
import { rewrite } from './cel-rewrite.js';
import { sampleTextValues, type TextTypes } from './cel-text.js';
import {
  listCalls,
  listOrOperands,
  listStringLiterals,
  listRegexLiterals,
  listReferences,
  listResultNodes,
  type Call,
  type Reference,
} from './cel-tree.js';
import { checkJwtAlgorithm } from './jwt.js';
import { compileRegex, parseRegexTemplate } from './matchers.js';
import { listPlaceholders, type PlaceholderSource } from './placeholders.js';
import { evaluateOrAbort } from './read-failure.js';

/** The type that a field requires of its expression. */
export type ExpectedType = 'bool' | 'number' | 'list' | 'text' | 'any';

/** A CEL expression, parsed and type-checked. */
export interface Expression {
  readonly references: readonly Reference[];
  /** The traits of the functions that the expression calls. */
  readonly traits: ReadonlySet<CelFunction['trait']>;
  /** Throws if the values are missing or have the wrong types. Integers that CEL computes are bigints. */
  evaluate(variables: object): unknown;
}

const WANTED: Record<Exclude<ExpectedType, 'any'>, { types: RegExp; hint: string }> = {
  bool: { types: /^bool$/, hint: 'true or false: compare it with something' },
  number: { types: /^(u?int|double)$/, hint: 'a number: write double(TEXT), or CONDITION ? 1 : 0' },
  list: { types: /^list\b/, hint: 'a list, such as a capture with pick: all' },
  text: { types: /^(?!list|map|optional)/, hint: 'a single value, such as a string' },
};

function isWanted(type: string, wanted: ExpectedType): boolean {
  return wanted === 'any' || type === 'dyn' || WANTED[wanted].types.test(type);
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

const FIELDS: Partial<Record<string, object>> = {
  response: RESPONSE_FIELDS,
  message: MESSAGE_FIELDS,
  request: REQUEST_FIELDS,
};

function checkField([root = '', field]: string[]): void {
  const fields = Object.keys(FIELDS[root] ?? {});
  if (field !== undefined && fields.length > 0 && !fields.includes(field))
    refuse(`${root} has no "${field}".${didYouMean(field, fields)} It has ${fields.join(', ')}.`);
}

/** Rejects a placeholder in a string literal. It would not be substituted, so a condition would never match. */
function checkLiteral(literal: string): void {
  if (listPlaceholders(parseRegexTemplate(literal)).length > 0)
    refuse(
      `an expression cannot contain placeholders, but ${clip(literal, 60)} has one: concatenate strings and values, as in 'for ' + vars.id, or write \\x24( for a literal $(`,
    );
}

/** Rejects literal arguments that would fail at every evaluation. */
function checkArguments({ name, args }: Call): void {
  const [first, second, third] = args.map((arg) => (arg.op === 'value' ? arg.args : undefined));
  if (name === 'jwt' && typeof third === 'string') checkJwtAlgorithm(third);
  if (name === 'randomInt' && typeof first === 'bigint' && typeof second === 'bigint' && first > second)
    refuse(`randomInt needs the lower number first: write randomInt(${second}, ${first})`);
}

/**
 * Parses and type-checks an expression. Throws an InputError that describes the mistake and how to fix it. With
 * `exact`, a long number that the expression returns from JSON is a bigint, and not a string.
 */
export function parseExpression(
  text: string,
  wanted: ExpectedType = 'any',
  exact = false,
): Expression & { type: string } {
  const { ast } = parse(text);
  const expression = prepare(ast, { strict: false, exact });
  for (const { path } of expression.references) checkField(path);
  for (const literal of listStringLiterals(ast)) checkLiteral(literal);
  for (const pattern of listRegexLiterals(ast)) compileRegex(pattern);
  listCalls(ast).forEach(checkArguments);
  const program = parse(rewrite(ast), text);
  const { valid, type = 'dyn', error } = program.check();
  if (!valid) refuse(explainTypeError(text, error));
  if (wanted !== 'any' && !isWanted(type, wanted))
    refuse(`"${clip(text, 80)}" returns ${type}, but must return ${WANTED[wanted].hint}`);
  return { ...expression, type };
}

/** Creates an expression that is compiled on its first evaluation, because most callers read only the references. */
function prepare(ast: ASTNode, { strict, exact }: { strict: boolean; exact: boolean }): Expression {
  const calls = listCalls(ast);
  const serialized = calls.flatMap(({ name, args }) =>
    name === 'toJson' || name === 'jwt' ? args.slice(0, 1) : [],
  );
  const results = new Set([...serialized, ...(exact ? [ast] : [])].flatMap(listResultNodes));
  let program: ParseResult | undefined;
  return {
    references: listReferences(ast).filter(({ path: [root = ''] }) => Object.hasOwn(VARIABLES, root)),
    traits: new Set(calls.map(({ name }) => FUNCTIONS.get(name)?.trait)),
    evaluate: (variables): unknown => {
      program ??= getCelRuntime().parse(rewrite(ast, { runtime: { strict }, exact: results }));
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
  return listOrOperands(parse(text).ast).map((node) => prepare(node, { strict: true, exact: false }));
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

/** Returns whether a placeholder has the same value throughout a run. Throws an InputError if it is invalid. */
export function isConstantSource(source: PlaceholderSource): boolean {
  const isConstant = (name = ''): boolean => name === 'env' || name === 'runId';
  if (source.kind !== 'expression') return isConstant(source.kind);
  const { references, traits } = parseExpression(source.text);
  return !traits.has('varies') && references.every(({ path: [root] }) => isConstant(root));
}

/** Returns whether an expression signs, hashes or encodes a value, so that a secret would no longer be recognized. */
export function isTransforming({ traits }: Expression): boolean {
  return traits.has('signs') || traits.has('encodes');
}

/** Returns the values that a valid expression signs with. The text that a derived key is made from is not included. */
export function listKeyReferences(text: string): Reference[] {
  const listInKey = (node: ASTNode): Reference[] =>
    listCalls(node).some(({ name }) => FUNCTIONS.get(name)?.trait === 'signs') ? [] : listReferences(node);
  return listCalls(parse(text).ast).flatMap(({ name, args }) => {
    const key = args[FUNCTIONS.get(name)?.keyAt ?? -1];
    return key ? listInKey(key) : [];
  });
}
