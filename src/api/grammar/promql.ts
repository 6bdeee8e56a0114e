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
