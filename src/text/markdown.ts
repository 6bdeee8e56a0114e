import { oneLine } from './format.js';

/** Words, numbers and sentences. A comparison's sign has a space after it, so that it begins no tag. */
const PLAIN =
  /^(?:[\p{L}\p{N} ,;%()/+=>›–·✓✗…'"?-]|<=? |[.:](?= |$)|(?<=\d)[.:](?=\d)|(?<=\dm?s)\.\.(?=\d))*$/u;

/**
 * `text` as inline Markdown that shows it literally, provided that it does not begin a line. What is not plain becomes
 * code rather than being escaped, since hosts find mentions, links and emoji in the text that escapes leave.
 */
export function markdownText(text: string): string {
  const line = oneLine(text);
  if (PLAIN.test(line)) return line;
  const longest = Math.max(0, ...(line.match(/`+/g) ?? []).map((run) => run.length));
  const [fence, space] = ['`'.repeat(longest + 1), longest > 0 ? ' ' : ''];
  return `${fence}${space}${line}${space}${fence}`;
}

/** Renderers disagree on a backslash before an escaped bar, so a zero-width space keeps the two apart. */
export function markdownCell(text: string): string {
  return markdownText(text).replaceAll('\\|', '\\\u200b|').replaceAll('|', '\\|');
}
