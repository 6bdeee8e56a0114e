import { isCredentialName } from '../../text/credentials.js';

/* Finds credentials within a longer text, such as a GraphQL query, a connection string or a URL. */

/** Returns what to write for the value of a field. The name is empty for a word that stands alone. */
export type Hide = (name: string, value: string) => string;

/** A placeholder, which is skipped; the user and the password of a URL; or a word. */
const TOKEN = /\ufdd0[^\ufdd1]*\ufdd1|(:\/\/[^\s:/?#"<>]{0,256}:)([^\s/?#"<>]{1,1024})(?=@)|([\w.-]+)/g;
/** What follows a name: `: "value"` or `="value"` with any quotes, GraphQL's `: Type = "value"`, or `=value`. */
const VALUE =
  /(\\{0,7}["']? {0,8}(?::\s{0,64}\w{1,64}!? ?=|=>|[:=])\s{0,64}("""|\\{0,7}["']))(.{0,8192}?)(?<!\\)(?=\2)|(=)(?!\$\d|[?={])([^\s&;"'<>\\]+)/sy;
const MIN_TOKEN_CHARS = 16;

/** A field called just `key` or `key1` usually names a label or a record, so its value must look generated. */
export function isDataKey(name: string, value: string): boolean {
  return (
    /^key[_-]?\d*$/i.test(name) && !value.match(/[a-z\d]{12,}/gi)?.some((run) => /\d|[A-Z]{2}[a-z]/.test(run))
  );
}

/** Replaces each credential in `text`, and leaves the rest as it is. */
export function hideEmbedded(text: string, hide: Hide): string {
  let [result, end] = ['', 0];
  const replace = (start: number, name: string, value: string): void => {
    result += text.slice(end, start) + hide(name, value);
    end = start + value.length;
  };
  for (const { index, 1: user = '', 2: password, 3: word } of text.matchAll(TOKEN)) {
    if (index < end) continue;
    if (password) replace(index + user.length, 'password', password);
    if (!word) continue;
    VALUE.lastIndex = index + word.length;
    // The name is tested first, so that the values of other fields are not scanned twice.
    const isName = /[\\"' :=]/.test(text.charAt(VALUE.lastIndex)) && isCredentialName(word, '--');
    const [, , , quoted, , bare] = (isName ? VALUE.exec(text) : null) ?? [];
    const value = quoted ?? bare;
    if (value && !(quoted && isDataKey(word, value))) replace(VALUE.lastIndex - value.length, word, value);
    else if (word.length >= MIN_TOKEN_CHARS) replace(index, '', word);
  }
  return result + text.slice(end);
}
