import { parseAllDocuments, type YAMLError } from 'yaml';
import { clip } from '../text/format.js';

/*
 * A YAML parser notices a slip where it can no longer go on, often a line or more away, and names it in the
 * grammar's terms. So each common slip is mended on each line near there, and the mending that works is told.
 */

export interface Slip {
  /** From 1. */
  line: number;
  column: number;
  message: string;
}

/** A slip that a line may have, and the line without it. */
interface Guess {
  mended: string;
  column: number;
  message: string;
}

/** Each guess costs a parse. */
const MAX_TRIED_CHARS = 200_000;
const MAX_PARSED_CHARS = 3_000_000;
const NEAR_LINES = 4;

const KEY = String.raw`[\w./$-]+`;
/** Indentation and any dashes, a key if there is one, and the rest. */
const LINE = new RegExp(String.raw`^( *(?:- +)*)(?:(${KEY}): +)?(.*)$`);

function indentOf(line: string): number {
  return line.search(/[^ ]|$/);
}

function isFilled(line: string): boolean {
  return !/^\s*(?:#|$)/.test(line);
}

/** Slips that are plain to see, whatever is around them. */
function evident(line: string): Omit<Guess, 'mended'> | undefined {
  const at = (pattern: RegExp, message: string): Omit<Guess, 'mended'> | undefined =>
    pattern.test(line) ? { column: line.search(pattern) + 1, message } : undefined;
  return (
    at(/^```/, 'this is Markdown, not YAML. Remove the ``` lines around the manifest.') ??
    at(/^(?:<{7} |={7}$|>{7} )/, 'this marks a merge conflict. Keep one side, and remove the marks.') ??
    at(/(?<=^ *)\t/, 'this line is indented with a tab. Indent with spaces.') ??
    at(
      /(?<=^[ -]*|:)\u00a0/,
      'this is a no-break space, as copied from a page. Replace it with a plain one.',
    ) ??
    at(/(?<=^ *)[–—•](?= )/, 'this is a typographic dash or bullet. Begin a list item with a plain "-".') ??
    at(/(?<=^ *)\{\{/, 'this is a template. Render it first, as with "helm template".')
  );
}

/** Slips in punctuation. The patterns are of a line's content, after its indentation and dashes. */
export function punctuationGuesses(line: string): Guess[] {
  const [, lead = '', key, rest = ''] = LINE.exec(line) ?? [];
  const start = line.length - rest.length;
  const guess = (pattern: RegExp, replacement: string, message: (match: string[]) => string): Guess[] => {
    const match = pattern.exec(rest);
    return match
      ? [
          {
            mended: line.slice(0, start) + rest.replace(pattern, replacement),
            column: start + 1,
            message: message(match),
          },
        ]
      : [];
  };
  const ofValue = [
    ...guess(
      /^(["'])(?!.*\1)(.*)$/,
      '$1$2$1',
      ([, quote = '']) => `the quote is never closed. End the value with ${quote}.`,
    ),
    ...guess(/^\[[^\]]*$/, '$&]', () => 'the "[" is never closed. End the list with "]".'),
    ...guess(/^\{[^}]*$/, '$&}', () => 'the "{" is never closed. End the mapping with "}".'),
    ...guess(/^".*\\.*"$/, 'x', () => 'in double quotes a backslash begins an escape. Use single quotes.'),
    ...guess(
      /^(["']).*\1.*\1$/,
      'x',
      ([, quote = '']) =>
        `the value has a ${quote} inside its quotes. Use the other kind of quotes around it.`,
    ),
    ...guess(
      /^[@`%*!|>].+$/,
      'x',
      ([whole = '']) =>
        `YAML gives a leading "${whole.charAt(0)}" a meaning of its own. Put the value in quotes.`,
    ),
  ];
  if (key !== undefined)
    return [
      ...ofValue,
      ...(/^-\w/.test(key)
        ? [
            {
              mended: `${lead}- ${line.slice(lead.length + 1)}`,
              column: lead.length + 1,
              message: 'a space is missing after the dash. Write "- ".',
            },
          ]
        : []),
      ...guess(
        /^[^"'[{].*:(?: .*)?$/,
        'x',
        () =>
          `the value of "${key}" holds a colon. Put the value in quotes, or begin a new line for the next field.`,
      ),
      ...guess(
        /^[[{].*[$[].*$/,
        'x',
        () =>
          `within { } or [ ], a value with brackets, braces or commas needs quotes, and entries need commas between them.`,
      ),
    ];
  return [
    ...guess(/^-(?=[^\s-])/, '- ', () => 'a space is missing after the dash. Write "- ".'),
    ...guess(
      new RegExp(`^(${KEY}):(?!//)(?=\\S)`),
      '$1: ',
      ([, name = '']) =>
        `a space is missing after the colon. Write "${clip(name, 40)}: " and then the value.`,
    ),
    ...guess(
      new RegExp(`^(${KEY}) *[=;] *`),
      '$1: ',
      ([, name = '']) => `a field is written with a colon. Write "${clip(name, 40)}: " and then the value.`,
    ),
    ...guess(/^\/\/.*/, '#', () => 'a comment begins with "#", not "//".'),
    ...ofValue,
    ...guess(
      /^(\w[\w.-]*)(?: +(?![<>=])|$)/,
      '$1: ',
      ([, name = '']) => `a colon is missing. Write "${clip(name, 40)}:", or begin a list item with "- ".`,
    ),
  ];
}

/** The line at each depth that its neighbours have, the nearest first. */
function indentationGuesses(lines: readonly string[], index: number): Guess[] {
  const line = lines[index] ?? '';
  const own = indentOf(line);
  const around = lines.slice(Math.max(0, index - 30), index + 3).filter(isFilled);
  const depths = new Set(around.flatMap((other) => [indentOf(other), LINE.exec(other)?.[1]?.length ?? 0]));
  // A key with no value on its line stays above what follows it.
  const next = lines.slice(index + 1).find(isFilled) ?? '';
  const deepest = line.trimEnd().endsWith(':')
    ? indentOf(next) - Number(!next.trimStart().startsWith('-'))
    : Infinity;
  return [...depths]
    .filter((depth) => depth !== own && (depth <= deepest || own > deepest))
    .sort((a, b) => Math.abs(a - own) - Math.abs(b - own) || (a % 2) - (b % 2) || b - a)
    .slice(0, 3)
    .map((depth) => ({
      mended: ' '.repeat(depth) + line.slice(own),
      column: own + 1,
      message: `this line's indentation is ${own} spaces, which lines up with nothing around it. Indent it by ${depth}, like the lines that it belongs with.`,
    }));
}

/** The line of the first error, from 0, or Infinity. */
function firstErrorLine(text: string): number {
  const error = parseAllDocuments(text, { prettyErrors: false, logLevel: 'silent' }).flatMap(
    ({ errors }) => errors,
  )[0];
  return error ? text.slice(0, error.pos[0]).split('\n').length - 1 : Infinity;
}

/** The lines that may be to blame for an error: those that it covers, those after, and those before. */
function suspects(lines: readonly string[], at: number): number[] {
  const filled = lines.flatMap((line, index) => (isFilled(line) ? index : []));
  const after = filled.filter((index) => index >= at).slice(0, NEAR_LINES);
  const before = filled.filter((index) => index < at).reverse();
  // An open quote or bracket is noticed only much later.
  const isOpen = (index: number): boolean =>
    /(?:: |- )(?:"[^"]*|'[^']*|\[[^\]]+|\{[^}]+)$/.test(lines[index] ?? '');
  return [...before.filter(isOpen).slice(0, 2), ...after, ...before.slice(0, NEAR_LINES)];
}

/** `near`, and any odd line above, with those first whose depth is odd or is no other line's. */
function strayFirst(lines: readonly string[], near: readonly number[], at: number): number[] {
  const depths = lines.map((line) => (isFilled(line) ? indentOf(line) : 0));
  const counts = new Map<number, number>();
  for (const depth of depths) counts.set(depth, (counts.get(depth) ?? 0) + 1);
  const oddness = depths.map((depth) => (depth % 2) + Number(counts.get(depth) === 1));
  const above = oddness.flatMap((odd, index) => (odd > 0 && index < at ? index : [])).slice(-NEAR_LINES);
  return [...new Set([...near, ...above])].sort((a, b) => (oddness[b] ?? 0) - (oddness[a] ?? 0));
}

/** What slip made the parser fail with `error`, if it is a common one. */
export function slipBehind(error: YAMLError, text: string): Slip | undefined {
  const lines = text.split('\n');
  const at = text.slice(0, error.pos[0]).split('\n').length - 1;
  const near = suspects(lines, at);
  for (const index of near) {
    const found = evident(lines[index] ?? '');
    if (found) return { line: index + 1, ...found };
  }
  if (text.length > MAX_TRIED_CHARS) return undefined;
  const guesses = [
    ...near.flatMap((index) => punctuationGuesses(lines[index] ?? '').map((guess) => ({ index, ...guess }))),
    ...strayFirst(lines, near, at).flatMap((index) =>
      indentationGuesses(lines, index).map((guess) => ({ index, ...guess })),
    ),
  ].slice(0, MAX_PARSED_CHARS / text.length);
  // Best is a mending that leaves no error, and next one that leaves only errors well below.
  const reached = guesses.map(({ index, mended }) => firstErrorLine(lines.with(index, mended).join('\n')));
  const found =
    guesses[reached.indexOf(Infinity)] ??
    guesses.find(({ index }, i) => (reached[i] ?? 0) > Math.max(at, index) + 1);
  return found && { line: found.index + 1, column: found.column, message: found.message };
}
