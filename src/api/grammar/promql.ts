const STRING = /"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`[^`]*`/.source;
const NAME = /[a-z_:][\w:]*/.source;
const MATCHERS = `\\{(?:${STRING}|#.*\\n|[^}"'\`#])*\\}`;

/** What holds letters and is no selector, in the order in which it must be tried. */
const SKIPPED = [
  STRING,
  /#.*/.source,
  /\[[^\]]*\]/.source,
  /[\d.][\w.]*/.source,
  /(?:by|without|on|ignoring|group_left|group_right)\s*\([^)]*\)/.source,
  /(?:and|or|unless|atan2|bool|offset|group_left|group_right|inf|nan)(?![\w:])/.source,
  `${NAME}(?=\\s*\\(|\\s+(?:by|without)\\b)`,
];

const TOKEN = new RegExp(`${SKIPPED.join('|')}|(${NAME}(?:\\s*${MATCHERS})?|${MATCHERS})`, 'gi');

/**
 * The series that a query reads, such as `up{job="shop"}`, each once and without its range or offset. This does not
 * judge the query: Prometheus does, and others that have its API accept more than it does.
 */
export function selectorsOf(query: string): string[] {
  return [...new Set([...query.matchAll(TOKEN)].flatMap(([, selector]) => selector ?? []))];
}

/** One condition of a selector, such as `job="shop"`. */
export interface Matcher {
  label: string;
  /** As it was written. */
  text: string;
  /** A label that is absent has the value `''`. */
  accepts: (value: string) => boolean;
}

const MATCHER = new RegExp(
  `#.*|(${NAME}|${STRING})\\s*(=~|!~|!=|=)\\s*(${STRING})|(${STRING})|^(${NAME})`,
  'gi',
);

function unquoted(text: string): string {
  if (text.startsWith('`')) return text.slice(1, -1);
  return /^["']/.test(text) ? text.slice(1, -1).replace(/\\(.)/g, '$1') : text;
}

function acceptorOf(operator: string, operand: string): Matcher['accepts'] {
  const wanted = operator.startsWith('=');
  if (!operator.endsWith('~')) return (value) => (value === operand) === wanted;
  try {
    const pattern = new RegExp(
      `^(?:${operand.replace(/^\(\?i\)/, '')})$`,
      operand.startsWith('(?i)') ? 'is' : 's',
    );
    return (value) => pattern.test(value) === wanted;
  } catch {
    // RE2 has syntax that JavaScript lacks. Such a matcher rules nothing out.
    return () => true;
  }
}

/** The matchers of one of `selectorsOf`. The metric's name is a matcher of `__name__`. */
export function matchersOf(selector: string): Matcher[] {
  return [...selector.matchAll(MATCHER)].flatMap(([text, label, operator, operand, quotedName, bareName]) => {
    if (label && operator && operand)
      return { label: unquoted(label), text, accepts: acceptorOf(operator, unquoted(operand)) };
    if (!quotedName && !bareName) return [];
    const name = unquoted(text);
    return { label: '__name__', text: `__name__=${JSON.stringify(name)}`, accepts: acceptorOf('=', name) };
  });
}
