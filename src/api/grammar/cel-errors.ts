import { getErrorCode, getErrorMessage } from '../../runtime/errors.js';
import { clip } from '../../text/format.js';
import { didYouMean } from '../../text/suggest.js';
import { VARIABLES } from './cel.js';
import { FUNCTIONS } from './cel-functions.js';

/* These functions turn the CEL library's errors into messages that say how to correct an expression. */

/** Returns a one-line description of an error. The library's `message` has extra lines that point to the position. */
export function summarizeCelError(error: unknown): string {
  const summary = error instanceof Error && 'summary' in error ? error.summary : undefined;
  return (typeof summary === 'string' ? summary : getErrorMessage(error)).replace(/dyn<(\w+)>/g, '$1');
}

/** Returns whether a failed expression looks like a string without its quotes, such as a name, an address or a path. */
function isProse(text: string): boolean {
  const readsField = Object.keys(VARIABLES).some((name) => text.startsWith(`${name}.`));
  return /^[\p{L}\d_ .@/:-]+$/u.test(text) && !readsField;
}

export function suggestSyntaxFix(text: string): string {
  const code = text.replace(/'[^']*'|"[^"]*"/g, "''");
  if (code.includes('$('))
    return `name a value without $( ), as in vars.id, and join text with +, as in "'order-' + vars.id"`;
  if (/[=!]==/.test(code) || /[^=!<>]=[^=]/.test(code)) return 'compare with == or !=';
  if (/\b(and|or|not)\b/.test(code)) return 'write &&, || and !';
  if (isProse(text)) return `a string needs quotes, which YAML must keep: write "'${clip(text, 80)}'"`;
  return "write CEL, such as response.json.state == 'paid'";
}

/** Suggests how to correct a call that matches no overload. The library names the function only in its message. */
function suggestCallFix(summary: string): string {
  const [, name = ''] = /'(?:.*\.)?(\w+)\(/.exec(summary) ?? [];
  const usage = FUNCTIONS.get(name)?.usage;
  if (usage) return `write ${usage}`;
  return `check the function's name and its arguments.${didYouMean(name, [...FUNCTIONS.keys()])}`.replace(
    /\.$/,
    '',
  );
}

export function explainTypeError(text: string, error: unknown): string {
  const summary = summarizeCelError(error);
  if (getErrorCode(error) === 'unknown_variable') {
    // The library reports the variable's name only in its message.
    const [name, names] = [summary.replace(/.*: /, ''), Object.keys(VARIABLES)];
    const usage = FUNCTIONS.get(name)?.usage;
    if (usage) return `${name} is a function: write ${usage}`;
    if (new RegExp(`[{,]\\s*${name}\\s*:`).test(text))
      return `put the keys of a map in quotes, as in {'${name}': …}`;
    const quoting =
      isProse(text) && !text.startsWith(`${name}.`)
        ? `Put strings in quotes, which YAML must keep: write "'${clip(text, 80)}'". Refer`
        : 'Put strings in quotes, and refer';
    return `there is no variable "${name}".${didYouMean(name, names)} An expression can use ${names.join(', ')}. ${quoting} to a capture as vars.NAME.`;
  }
  const hint =
    getErrorCode(error) === 'no_matching_overload'
      ? suggestCallFix(summary)
      : 'make the types agree, with int(…), double(…) or string(…)';
  return `"${clip(text, 80)}" cannot be evaluated (${summary}): ${hint}`;
}
