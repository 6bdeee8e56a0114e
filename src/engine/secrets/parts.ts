import { isSetting } from '../../text/credentials.js';
import { listCredentials } from '../../text/find-credentials.js';
import { tryParseJson } from '../../text/json.js';

const JSON_VALUE = /"(?:[^"\\]|\\.)*"(\s*:)?|\d[\d.]*/g;
const MIN_WORD_LENGTH = 8;

function listJsonValues(text: string): string[] {
  return Array.from(text.matchAll(JSON_VALUE)).flatMap(([token, isKey]) =>
    isKey ? [] : token.startsWith('"') ? (JSON.parse(token) as string) : token,
  );
}

/** Lists the lines, segments and fields of `text` that may be tokens, because they are long and are not plain words. */
function listWords(text: string): string[] {
  return text
    .replace(/-----[A-Z\d ]+-----|\b127\.[\d.]+|(?<![^\s?&;])[\w.-]{1,40}(?:=(?=[^\s=])|: )/g, ' ')
    .split(/[\s/?&#:@;,"']+/)
    .filter((word) => word.length >= MIN_WORD_LENGTH && !isSetting(word));
}

/** Lists a secret, and each part of the secret that a target or a script may show on its own. */
export function listParts(value: string): string[] {
  const text = value.trim();
  if (/^[[{"]/.test(text) && tryParseJson(text) !== undefined)
    return [text, ...listJsonValues(text).flatMap(listParts)];
  const basic = /^Basic (\S+)$/i.exec(text)?.[1];
  const password = basic && Buffer.from(basic, 'base64').toString().replace(/^.*?:/, '');
  const token = text.replace(/^(?:Bearer|Basic|Token|ApiKey) +(?=\S+$)/i, '');
  return [token, password ?? '', ...listCredentials(text), ...listWords(text)];
}
