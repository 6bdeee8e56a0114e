import { isMapping, type Mapping } from '../../manifest/merge.js';
import { coerceToString } from '../document.js';
import { percentEncodeLiterals } from '../draft/text.js';

/* This file serializes a parameter value according to its `style`, or Swagger's `collectionFormat`. */

export interface Style {
  style: string;
  explode: boolean;
  encode: (text: string) => string;
}

const COLLECTION_FORMATS: Record<string, string | undefined> = {
  ssv: 'spaceDelimited',
  tsv: 'tabDelimited',
  pipes: 'pipeDelimited',
};
const DELIMITERS: Record<string, string | undefined> = {
  spaceDelimited: ' ',
  tabDelimited: '\t',
  pipeDelimited: '|',
};

/** Returns the serialization style of `holder`, which is a parameter or the encoding of a form field. */
export function getParameterStyle(holder: Mapping, place: string, isSwagger: boolean): Style {
  const usual = place === 'path' || place === 'header' ? 'simple' : 'form';
  const style =
    COLLECTION_FORMATS[coerceToString(holder.collectionFormat)] ?? (coerceToString(holder.style) || usual);
  const explode = isSwagger
    ? holder.collectionFormat === 'multi'
    : (holder.explode ?? style === 'form') === true;
  const unsafe = holder.allowReserved === true ? /[^\w.~:/?@!$'()*,;=%-]+/g : undefined;
  return {
    style,
    explode,
    encode: place === 'header' ? String : (text) => percentEncodeLiterals(text, unsafe),
  };
}

function serializeDeepObject(name: string, value: unknown, { encode }: Style): string[] {
  const visit = (key: string, item: unknown): string[] =>
    typeof item === 'object' && item !== null
      ? Object.entries(item).flatMap(([inner, nested]) => visit(`${key}[${encode(inner)}]`, nested))
      : [`${key}=${encode(coerceToString(item))}`];
  return visit(name, value);
}

/** Returns the items of a value. An object gives `key=value` items if exploded, or else alternating keys and values. */
function serializeItems(value: unknown, { explode, encode }: Style): string[] {
  if (!isMapping(value)) return [value].flat().map((item) => encode(coerceToString(item)));
  const pairs = Object.entries(value).map(([key, item]) => [encode(key), encode(coerceToString(item))]);
  return explode ? pairs.map((pair) => pair.join('=')) : pairs.flat();
}

function joinItems(items: readonly string[], { style, encode }: Style): string {
  const delimiter = DELIMITERS[style];
  return items.join(delimiter === undefined ? ',' : encode(delimiter));
}

/** Returns the `name=value` pairs for a query string, a form or a cookie. */
export function serializeParameterPairs(written: string, value: unknown, style: Style): string[] {
  const name = percentEncodeLiterals(written, /[^\w.~$[\]-]+/g);
  if (style.style === 'deepObject') return serializeDeepObject(name, value, style);
  const items = serializeItems(value, style);
  if (!style.explode) return [`${name}=${joinItems(items, style)}`];
  return isMapping(value) ? items : items.map((item) => `${name}=${item}`);
}

/** Returns the text for a path or a header. */
export function serializeParameterInline(name: string, value: unknown, style: Style): string {
  if (style.style === 'matrix')
    return serializeParameterPairs(name, value, style)
      .map((pair) => `;${pair}`)
      .join('');
  const items = serializeItems(value, style);
  return style.style === 'label' ? `.${items.join(style.explode ? '.' : ',')}` : joinItems(items, style);
}
