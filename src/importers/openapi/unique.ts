import { splitNameIntoWords, isCredentialName } from '../../text/credentials.js';
import { coerceToString } from '../document.js';
import { createDraftPlaceholder } from '../draft/text.js';
import type { PatternSampler } from './pattern.js';
import { findGivenValue } from './sample.js';
import type { Schema } from './schema.js';
import { isFreshIdName, listWordsAfter } from './words.js';

/* This file writes values that differ in every iteration, and that still satisfy their schema. */

export interface UniqueValue {
  /** The value as draft text. */
  text: string;
  /** An expression for the same value. */
  expression: string;
  /** Whether there are so many possible values that no existing record will have this one. */
  isStrong: boolean;
}

/** A run of random characters. */
interface Run {
  /** The text of a placeholder, between `$(` and `)`. */
  source: string;
  expression: string;
  /** Extreme values of the run. If a schema accepts them all, it is taken to accept every value. */
  probes: string[];
  bits: number;
}

/** The text before and after a run. */
type Frame = [before: string, after: string];

const UNIQUE_WORD =
  /^(?:name|slug|key|code|email|username|login|title|sku|handle|tag|label|identifier|isbn|nickname|alias|hostname|domain|barcode|serial(?:number)?|phone(?:number)?)$/;
const STRONG_BITS = 26;
const HEX = '0123456789abcdef';
const MAX_INT32 = 2 ** 31 - 1;

const UUID: Run = {
  source: 'uuid',
  expression: 'uuid()',
  probes: ['00000000-0000-4000-8000-000000000000', 'ffffffff-ffff-4fff-bfff-ffffffffffff'],
  bits: 122,
};

function createRun(alphabet: string, length: number, expression: string): Run {
  const probes = [...Array.from(alphabet, (one) => one.repeat(length)), alphabet.repeat(4).slice(0, length)];
  return { source: `= ${expression}`, expression, probes, bits: length * Math.log2(alphabet.length) };
}

function createIntegerRun(min: number, max: number): Run {
  const [source, expression] = [`randomInt ${min} ${max}`, `randomInt(${min}, ${max})`];
  return { source, expression, probes: [`${min}`, `${max}`], bits: Math.log2(max - min + 1) };
}

function listRuns(length: number): Run[] {
  const hex = `hex(sha256(uuid())).substring(0, ${length})`;
  const letters = (alphabet: string): Run =>
    createRun(
      alphabet,
      length,
      `'${'x'.repeat(length)}'.split('').map(c, pick('${alphabet}'.split(''))).join()`,
    );
  return [
    createRun(HEX, length, hex),
    createRun(HEX.toUpperCase(), length, `${hex}.upperAscii()`),
    ...(length <= 15 ? [createIntegerRun(10 ** (length - 1), 10 ** length - 1)] : []),
    letters('abcdefghijklm'),
    letters('ABCDEFGHIJKLM'),
  ];
}

/** The runs in order of preference: a UUID, then 16 characters or fewer, then longer runs. */
const RUNS = [
  UUID,
  ...Array.from({ length: 64 }, (_, i) => listRuns(i < 16 ? 16 - i : i + 1))
    .flat()
    .sort((a, b) => Math.min(b.bits, 48) - Math.min(a.bits, 48)),
];

/** The text before and after the random part, for each format that can have one. */
const FRAMES: Record<string, Frame[] | undefined> = {
  uuid: [['', '']],
  email: [['', '@example.com']],
  hostname: [['', '.example.com']],
  uri: [['https://example.com/', '']],
  password: [['Aa1!', '']],
};

/** Returns the ways to cut a part out of `sample`, at the places where its kind of character changes. */
function listFrames(sample: string): Frame[] {
  const inner = Array.from(
    sample.slice(0, 64).matchAll(/^.|[a-z]+|[A-Z]+|\d+|./g),
    (m) => m.index + m[0].length,
  );
  const cuts = [...new Set([0, ...inner.slice(0, 12), sample.length])];
  return cuts.flatMap((from) =>
    cuts.filter((to) => to >= from).map((to): Frame => [sample.slice(0, from), sample.slice(to)]),
  );
}

function frame([before, after]: Frame, run: Run): UniqueValue {
  const quote = (text: string): string[] => (text === '' ? [] : [`'${text.replace(/['\\]/g, '\\$&')}'`]);
  const middle = run.source.startsWith('randomInt') ? `string(${run.expression})` : run.expression;
  return {
    text: before + createDraftPlaceholder(run.source) + after,
    expression: [...quote(before), middle, ...quote(after)].join(' + '),
    isStrong: run.bits >= STRONG_BITS,
  };
}

function createUniqueInteger({
  minimum,
  maximum,
  exclusiveMaximum,
  multipleOf,
}: Schema): UniqueValue | undefined {
  const max = Math.min(MAX_INT32, Math.ceil(Number(maximum ?? exclusiveMaximum ?? Infinity)) - 1);
  // The upper half of the range is the least likely to be in use.
  const min = Math.ceil(Math.max(Number(minimum ?? 0) + 1, max / 2));
  if (!(min < max) || multipleOf !== undefined) return undefined;
  const { source, expression, bits } = createIntegerRun(min, max);
  return { text: createDraftPlaceholder(`number ${source}`), expression, isStrong: bits >= STRONG_BITS };
}

/** Returns how to vary a value whose form the server may check, although its schema does not describe that form. */
function findShape(name: string, schema: Schema): [Frame, Run] | undefined {
  const example = coerceToString(findGivenValue(schema));
  if (/^https?:\/\/[^?#]+$/.test(example)) return [[example.replace(/\/?$/, '/'), ''], UUID];
  if (/^(?:hostname|domain)$/i.test(name) && example.includes('.')) return [['', `.${example}`], UUID];
  if (!/phone/i.test(name)) return undefined;
  const [, before] = /^(.*)\d{7}$/.exec(example) ?? [];
  return [[before ?? '+1202', ''], createIntegerRun(2_000_000, 9_999_999)];
}

/** Returns a random value for the property or parameter `name`, or undefined if its schema allows none. */
export function createUniqueValue(
  name: string,
  schema: Schema,
  patterns: PatternSampler,
): UniqueValue | undefined {
  const { type = 'string', pattern, minLength = 0, maxLength = Infinity } = schema;
  if (schema.enum !== undefined || schema.const !== undefined) return undefined;
  if (type === 'integer' || type === 'number') return createUniqueInteger(schema);
  const format = coerceToString(schema.format) || (/e-?mail$/i.test(name) ? 'email' : '');
  const framed =
    FRAMES[isSecretName(name) ? 'password' : format.replace(/^url$/, 'uri').replace(/^uuid\d$/, 'uuid')];
  if (type !== 'string' || /^(?:date|time|duration|ip|byte|binary)/.test(format)) return undefined;
  const sample = typeof pattern === 'string' ? patterns.find(pattern, schema) : undefined;
  const shaped = findShape(name, schema);
  const frames: Frame[] = [
    ...(framed ?? [
      ['onrush-', ''],
      ['onrush_', ''],
      ['', ''],
    ]),
    ...listFrames(sample ?? 'x'.repeat(Math.min(1024, Number(minLength)))).filter(() => !framed || sample),
  ];
  const runs = format.startsWith('uuid') ? [UUID] : RUNS;
  return patterns.withMatcher(pattern, (matches) => {
    const fits = (text: string): boolean =>
      text.length >= Number(minLength) && text.length <= Number(maxLength) && matches(text);
    const accepts = ([before, after]: Frame, { probes }: Run): boolean =>
      !`${before}(`.includes('$(') &&
      !after.includes('$(') &&
      probes.every((probe) => fits(before + probe + after));
    if (shaped && accepts(...shaped)) return frame(...shaped);
    for (const run of runs) {
      const found = frames.find((one) => accepts(one, run));
      if (found) return frame(found, run);
    }
    return undefined;
  });
}

/** Returns whether `name` is a password or a similar secret, which a new record must not share with the document. */
export function isSecretName(name: string): boolean {
  return isCredentialName(name, 'string');
}

/** Returns whether a property is what a record of `noun` is called by, as `name` and `petSlug` are for a pet. */
export function isOwnName(name: string, schema: Schema, noun: readonly string[]): boolean {
  return (
    (schema.type ?? 'string') === 'string' &&
    schema.default === undefined &&
    UNIQUE_WORD.test(listWordsAfter(noun, name).join(''))
  );
}

/** Returns whether a value would be made up with nothing to go by, so that a unique one is as likely to be valid. */
export function isArbitrary(schema: Schema): boolean {
  const { type, format = 'uri', pattern } = schema;
  return (
    type === 'string' && format === 'uri' && pattern === undefined && findGivenValue(schema) === undefined
  );
}

/** Returns whether two records of `noun` are unlikely to be allowed the same value of the property `name`. */
export function needsUniqueValue(name: string, schema: Schema, noun: readonly string[]): boolean {
  if ((schema.type ?? 'string') !== 'string') return false;
  // An example of `countryCode` is probably one of few valid values.
  const isGuessed =
    UNIQUE_WORD.test(splitNameIntoWords(name).at(-1) ?? '') && findGivenValue(schema) === undefined;
  const isStated = /\bunique\b/i.test(coerceToString(schema.description)) || schema.format === 'email';
  return isOwnName(name, schema, noun) || isGuessed || isStated || isFreshIdName(name);
}
