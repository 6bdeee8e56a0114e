const STRING = /"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`[^`]*`/.source;
const NAME = /[a-z_:][\w:]*/.source;
const MATCHERS = `\\{(?:${STRING}|#.*\\n|[^}"'\`#])*\\}`;

/** The tokens that contain letters but are not selectors, in the order in which they must be tried. */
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
 * Returns the distinct selectors in a query, such as `up{job="shop"}`, without ranges or offsets. This function does
 * not validate the query. The server does that, and some compatible servers accept more syntax than Prometheus.
 */
export function listQuerySelectors(query: string): string[] {
  return [...new Set([...query.matchAll(TOKEN)].flatMap(([, selector]) => selector ?? []))];
}

/** One condition of a selector, such as `job="shop"`. */
export interface Matcher {
  label: string;
  /** The source text of the matcher. */
  text: string;
  /** Tests a label's value. Pass `''` for an absent label. */
  accepts: (value: string) => boolean;
}

const MATCHER = new RegExp(
  `#.*|(${NAME}|${STRING})\\s*(=~|!~|!=|=)\\s*(${STRING})|(${STRING})|^(${NAME})`,
  'gi',
);

function unquote(text: string): string {
  if (text.startsWith('`')) return text.slice(1, -1);
  return /^["']/.test(text) ? text.slice(1, -1).replace(/\\(.)/g, '$1') : text;
}

function createValueTest(operator: string, operand: string): Matcher['accepts'] {
  const wanted = operator.startsWith('=');
  if (!operator.endsWith('~')) return (value) => (value === operand) === wanted;
  try {
    const pattern = new RegExp(
      `^(?:${operand.replace(/^\(\?i\)/, '')})$`,
      operand.startsWith('(?i)') ? 'is' : 's',
    );
    return (value) => pattern.test(value) === wanted;
  } catch {
    // RE2 has syntax that JavaScript lacks. A matcher that uses such syntax accepts every value.
    return () => true;
  }
}

/** Parses the matchers of a selector. The metric name becomes a matcher on `__name__`. */
export function parseLabelMatchers(selector: string): Matcher[] {
  return [...selector.matchAll(MATCHER)].flatMap(([text, label, operator, operand, quotedName, bareName]) => {
    if (label && operator && operand)
      return { label: unquote(label), text, accepts: createValueTest(operator, unquote(operand)) };
    if (!quotedName && !bareName) return [];
    const name = unquote(text);
    return {
      label: '__name__',
      text: `__name__=${JSON.stringify(name)}`,
      accepts: createValueTest('=', name),
    };
  });
}
