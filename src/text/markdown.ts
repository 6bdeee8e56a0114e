import { toOneLine } from './format.js';

/** Matches plain words, numbers and sentences. A `<` must be followed by a space, so that it cannot start a tag. */
const PLAIN =
  /^(?:[\p{L}\p{N} ,;%()/+=>›–·✓✗…'"?-]|<=? |[.:](?= |$)|(?<=\d)[.:](?=\d)|(?<=\dm?s)\.\.(?=\d))*$/u;

/**
 * Returns inline Markdown that shows `text` literally, provided that it does not start a line. Text that is not plain
 * is formatted as code instead of being escaped, because hosting sites still find mentions, links and emoji in escaped
 * text.
 */
export function toMarkdownText(text: string): string {
  const line = toOneLine(text);
  if (PLAIN.test(line)) return line;
  const longest = Math.max(0, ...(line.match(/`+/g) ?? []).map((run) => run.length));
  const [fence, space] = ['`'.repeat(longest + 1), longest > 0 ? ' ' : ''];
  return `${fence}${space}${line}${space}${fence}`;
}

/**
 * Formats a table cell. Renderers disagree on a backslash before an escaped `|`, so a zero-width space separates them.
 */
export function toMarkdownCell(text: string): string {
  return toMarkdownText(text).replaceAll('\\|', '\\\u200b|').replaceAll('|', '\\|');
}
