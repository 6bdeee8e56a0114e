/** Matches a string literal in a bundled script. The first group is present if the string names a step. */
const STRING = /(\bname: |\bmeasure\()?(["'`])((?:(?!\2)[^\\\n]|\\.){0,8192})\2/g;
const MAX_NAME_LENGTH = 100;

/** Lists the strings that a script can use as names without revealing a secret. */
export function listScriptNames(code: string, fromSecret: boolean): string[] {
  return Array.from(code.matchAll(STRING)).flatMap(([, naming, , text = '']) =>
    (naming ?? !fromSecret) && text.length <= MAX_NAME_LENGTH ? text : [],
  );
}

/** Lists the secrets in a script that comes from a Secret. Code is full of ordinary words, so only tokens count. */
export function listScriptTokens(code: string): string[] {
  return Array.from(code.matchAll(STRING))
    .flatMap(([, naming, , text = '']) => (naming ? [] : text.split(/[\s/]/)))
    .filter((word) => word.length >= 8 && /\d/.test(word) && /[a-z]/i.test(word));
}
