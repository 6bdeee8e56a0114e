import { unescape as percentDecode } from 'node:querystring';

/*
 * Each language escapes a different set of characters, so a secret has too many escaped forms to list. Instead, this
 * module decodes the URL, JSON and XML escapes in the text that is searched.
 */

const ESCAPE =
  /%[0-7][\da-f]|%[c-f][\da-f](?:%[89ab][\da-f]){1,3}|\\(?:u[\da-f]{4}|["'\\/bfnrt])|&(?:#\d{1,6}|#x[\da-f]{1,5}|amp|lt|gt|quot|apos);/gi;

const NAMED: Record<string, string> = {
  '&amp;': '&',
  '&lt;': '<',
  '&gt;': '>',
  '&quot;': '"',
  '&apos;': "'",
  '\\b': '\b',
  '\\f': '\f',
  '\\n': '\n',
  '\\r': '\r',
  '\\t': '\t',
};

/** Three layers are enough for a URL within a URL within JSON. */
const MAX_LAYERS = 3;

function decodeEscape(escape: string): string {
  if (escape.startsWith('%'))
    return escape.length === 3 ? String.fromCharCode(parseInt(escape.slice(1), 16)) : percentDecode(escape);
  if (escape.startsWith('&#')) return String.fromCodePoint(Number(`0${escape.slice(2, -1)}`));
  if (escape.startsWith('\\') && escape.length === 6)
    return String.fromCharCode(parseInt(escape.slice(2), 16));
  return NAMED[escape.toLowerCase()] ?? escape.slice(1);
}

/** A string with some layers of escapes decoded. */
export interface Reading {
  text: string;
  /** Maps a position in `text` to the position in the original. */
  toOriginalPosition: (position: number) => number;
}

function undoLayer({ text, toOriginalPosition: originOf }: Reading): Reading {
  const decoded = text.replace(ESCAPE, decodeEscape);
  let positions: number[] | undefined;
  // The positions are computed only if a secret is found.
  const listPositions = (): number[] => {
    const list: number[] = [];
    let from = 0;
    for (const { 0: escape, index } of text.matchAll(ESCAPE)) {
      for (const end = index + decodeEscape(escape).length; from < end; from++) list.push(from);
      from = index + escape.length;
    }
    while (from <= text.length) list.push(from++);
    return list;
  };
  return {
    text: decoded,
    toOriginalPosition: (position) => originOf((positions ??= listPositions())[position] ?? 0),
  };
}

const samePosition = (position: number): number => position;

/**
 * Lists `text` itself, followed by the result of decoding each further layer of escapes. Every version is needed,
 * because what looks like an escape may not be one.
 */
export function listReadings(text: string): Reading[] {
  let last: Reading = { text, toOriginalPosition: samePosition };
  const readings = [last];
  while (readings.length <= MAX_LAYERS && last.text.search(ESCAPE) !== -1)
    readings.push((last = undoLayer(last)));
  return readings;
}
