import { isCollection, isMap, isNode, isScalar, visit, type Document, type ErrorCode } from 'yaml';
import { clip } from '../text/format.js';

/** A mistake in a YAML file, and its offset in the file's text. */
export interface Mistake {
  offset: number;
  message: string;
}

/** Hints for causes that are visible on the line of an error, but that the parser's message does not name. */
const LINE_HINTS: [RegExp, string][] = [
  [/^```/, 'This is Markdown. Remove the ``` lines around the manifest.'],
  [/^(?:<{7} |={7}$|>{7} )/, 'This marks a merge conflict. Keep one side, and remove the markers.'],
  [/^ *\t/, 'This line is indented with a tab. Indent with spaces.'],
  [/^[ -]*(?:[\w.-]+:)?\u00a0/, 'This line has a no-break space. Replace it with a plain space.'],
  [/^ *[–—•] /, 'This is a typographic dash or bullet. Begin a list item with a plain "-".'],
  [/^ *\{\{/, 'This is a template. Render it first, as with "helm template".'],
  [/^ *\/\//, 'A comment begins with "#", not "//".'],
  [/^ *-[^\s-]/, 'A space is missing after the dash.'],
  [/^[ -]*\w[\w.-]*:(?!\/\/)\S/, 'A space is missing after the colon.'],
];

const QUOTE_IT = 'If this is text, put all of it in quotes.';
const FIELD_FORM = 'Write a field as "name: value", and a list item as "- value".';
const ALIGN = 'Check the indentation of this line and of the lines above it.';

const CODE_HINTS: Partial<Record<ErrorCode, string>> = {
  BAD_DQ_ESCAPE: 'In double quotes, a backslash begins an escape. Use single quotes.',
  BAD_INDENT: ALIGN,
  BAD_SCALAR_START: QUOTE_IT,
  BLOCK_AS_IMPLICIT_KEY: 'If the value contains a colon, put it in quotes. Otherwise, check the indentation.',
  MISSING_CHAR: `${FIELD_FORM} ${ALIGN}`,
  MULTILINE_IMPLICIT_KEY: FIELD_FORM,
  UNEXPECTED_TOKEN: `${QUOTE_IT} Otherwise, check the indentation.`,
};

/** Returns the hint for the line that contains `offset`, if that line has a visible mistake. */
export function findLineHint(text: string, offset: number): string | undefined {
  const start = offset === 0 ? 0 : text.lastIndexOf('\n', offset - 1) + 1;
  const [line = ''] = text.slice(start, start + 200).split('\n', 1);
  return LINE_HINTS.find(([pattern]) => pattern.test(line))?.[1];
}

/** Returns the offset of an unclosed quote or bracket. The parser reports only the offset where it gave up. */
function findOpening(document: Document, end: number): number {
  let start = end;
  visit(document, (_key, node) => {
    const isDelimited = isScalar(node) ? node.type?.startsWith('QUOTE') : isCollection(node) && node.flow;
    if (isDelimited && isNode(node) && node.range?.[1] === end) start = node.range[0];
  });
  return start;
}

/** Returns the parser's first error, with a hint. */
export function findSyntaxError(document: Document, text: string): Mistake | undefined {
  // A key that is a collection is valid YAML. It is usually a template, which misreadings.ts reports.
  const [error, next] = document.errors.filter(({ code }) => code !== 'NON_STRING_KEY');
  if (!error) return undefined;
  const describe = (offset: number, hint = ''): Mistake => ({
    offset,
    message: `Invalid YAML: ${findLineHint(text, offset) ?? hint}`,
  });
  const [offset] = error.pos;
  // The parser's message may end with the value, which could be from a Secret, so that part is removed.
  const reason = `${clip(error.message.replace(/: \S+$/, ''), 200)}.`;
  // A line that is indented too far continues the value above it, where the parser then reports two errors.
  if (error.code === 'BLOCK_AS_IMPLICIT_KEY' && next?.code === 'MULTILINE_IMPLICIT_KEY')
    return describe(next.pos[1], `This line continues the value above it. ${ALIGN}`);
  // The parser uses the same codes for unrelated errors, so only its text identifies these two cases.
  if (/^Missing closing|^Flow .* end with/.test(error.message))
    return describe(findOpening(document, offset), `A quote or bracket here is never closed. ${QUOTE_IT}`);
  if (error.message.includes('flow'))
    return describe(offset, `${reason} Within { } or [ ], quote a value that has brackets or commas.`);
  return describe(offset, `${reason} ${CODE_HINTS[error.code] ?? ''}`.trim());
}

/** Returns the first repeated key or undefined alias. The parser's own check of keys takes quadratic time. */
export function findBadName(document: Document, lineAt: (offset: number) => number): Mistake | undefined {
  const anchors = new Set<string | undefined>();
  let found: Mistake | undefined;
  visit(document, {
    Alias: (_key, { source, range }) => {
      const message =
        'YAML reads a leading "*" as an alias, and this one has no anchor. Put the value in quotes.';
      if (!anchors.has(source)) found ??= { offset: range?.[0] ?? 0, message };
    },
    Value: (_key, node) => {
      anchors.add(node.anchor);
      if (!isMap(node)) return;
      const offsets = new Map<unknown, number>();
      for (const { key } of node.items) {
        if (!isScalar(key) || key.value === '<<') continue;
        const [offset, first] = [key.range?.[0] ?? 0, offsets.get(key.value)];
        if (first === undefined) offsets.set(key.value, offset);
        else
          found ??= {
            offset,
            message: `The key "${clip(String(key.value), 60)}" is already on line ${lineAt(first)}. Merge the two, or remove one. A new list item begins with "- ".`,
          };
      }
    },
  });
  return found;
}
