import { isMap, isNode, isPair, isScalar, visit, type Document, type Pair, type Scalar } from 'yaml';
import { clip } from '../text/format.js';
import type { Mistake } from './syntax-errors.js';

/* Valid YAML that does not mean what its author plainly meant. Only the source text shows these mistakes. */

/** The fields that take any JSON, so that no schema catches a value of the wrong type. */
const DATA_FIELDS: unknown[] = ['json', 'sendJson', 'message', 'messages'];
const CORE_TAG = /^tag:yaml\.org,2002:(?:str|int|float|bool|null|map|seq)$/;
/** A decimal number or scientific notation. Not 01234, +49, 0x1F or 123e45, which are usually codes. */
const ORDINARY_NUMBER = /^-?(?:(?:0|[1-9]\d*)?(?:\.\d*)?|\d(?:\.\d+)?e[+-]?\d+)$/i;
/** A double has at most this many significant digits. */
const MAX_DIGITS = 17;

/** Whether reading `source` as a number loses something. Validation refuses integers that are too long. */
export function isLossyNumber(source: string, key = ''): boolean {
  if (!ORDINARY_NUMBER.test(source)) return true;
  if (!source.includes('.')) return false;
  // The price 1.10 is 1.1, but the version 1.10 is not.
  if (/version$/i.test(key) && source.endsWith('0')) return true;
  return (/[1-9](?:\d*[1-9])?/.exec(source.replace('.', ''))?.[0].length ?? 0) > MAX_DIGITS;
}

function checkKey({ key, value }: Pair): string | undefined {
  if (isMap(key))
    return 'YAML reads {{…}} as a mapping. Write a placeholder as $(env.NAME), or render the template first.';
  if (!isScalar(key)) return 'A key must be text. Put it in quotes.';
  if (value !== null) return undefined;
  return `YAML reads "${clip(String(key.value), 60)}" as a key with no value. Put a space after each colon, and quotes around a value that has a comma.`;
}

/** Checks an unquoted key or value. `pairs` are the entries that contain it, outermost first. */
function checkPlainScalar(node: Scalar, pairs: Pair[], text: string, allData: boolean): string | undefined {
  const { source = '', value, range } = node;
  const [start, end] = range ?? [0, 0];
  const shown = clip(source, 40);
  if (/^[“”„‘’].*[“”‘’]$/s.test(source))
    return 'YAML keeps curly quotes as part of the value. Type plain quotes, or add them around the curly ones.';
  if (source.startsWith('\u00a0'))
    return 'YAML reads a no-break space as text. Replace it with a plain space.';
  if (typeof value === 'string' && /^ #\d/.test(text.slice(end, end + 3)))
    return `YAML reads " #" as the start of a comment, so the value ends at "${shown}". Put the value in quotes, or a space after the "#".`;
  const keys = pairs.map(({ key }) => (isScalar(key) ? String(key.value) : ''));
  const isData = allData || keys.some((key) => DATA_FIELDS.includes(key));
  if (typeof value === 'number' && (isData || /^0\d/.test(source)) && isLossyNumber(source, keys.at(-1)))
    return `YAML reads ${shown} as the number ${value}. Put it in quotes if it is text, or else write a plain decimal number.`;
  if (!isData) return undefined;
  if (source === '')
    return 'No value is written here, so YAML reads null. Write the value, in quotes if it begins with "#" or "&", or write null.';
  if (/\n *- /.test(text.slice(start, end)))
    return 'YAML reads the list item below as part of this value. Correct its indentation.';
  const isAloneOnLine =
    pairs.at(-1)?.value === node && /\n *$/.test(text.slice(Math.max(0, start - 200), start));
  return isAloneOnLine && /^(?:\w+:(?!\/\/)[^ ]|-[^\s\d])/.test(source)
    ? `YAML reads "${shown}" as text. Put a space after the colon or dash, or put the text in quotes.`
    : undefined;
}

/** Returns the first place where YAML's reading of a manifest differs from what was plainly meant. With `allData`, the whole document is checked as a JSON body is. */
export function findMisreading(document: Document, text: string, allData = false): Mistake | undefined {
  let found: Mistake | undefined;
  const report = (node: unknown, message: string | undefined): symbol | undefined => {
    if (message === undefined) return undefined;
    found = { offset: (isNode(node) ? node.range?.[0] : undefined) ?? 0, message };
    return visit.BREAK;
  };
  visit(document, {
    Pair: (_key, pair) => report(pair.key, checkKey(pair)),
    Value: (_key, node, ancestors) => {
      if (node.tag !== undefined && !CORE_TAG.test(node.tag))
        return report(node, 'YAML reads a leading "!" as a tag, and drops it. Put the value in quotes.');
      if (!isScalar(node) || node.type !== 'PLAIN' || node.tag !== undefined) return undefined;
      return report(node, checkPlainScalar(node, ancestors.filter(isPair), text, allData));
    },
  });
  return found;
}
