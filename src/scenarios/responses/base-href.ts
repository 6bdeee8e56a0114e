import type { Answer } from '../../engine/requests/answer.js';
import { parseMarkup } from '../../text/markup.js';

/** A `<base>` with an `href`, what might hide one, or the end of the head. Parsing a page for it would cost far more. */
const IN_HEAD =
  /<!--[^]*?(?:-->|$)|<script\b[^]*?(?:<\/script|$)|(<base\s[^<>]*?\bhref\b[^<>]*>)|(<\/head\b|<body\b)/gi;

/** The `href` of the first `<base>` in the head of an HTML answer, against which the links of its body are resolved. */
export function baseHrefOf(answer: Answer): string | undefined {
  // Many servers label JSON as HTML.
  if (!/html/i.test(answer.header('content-type') ?? '') || !/^\s*</.test(answer.text())) return undefined;
  for (const [, tag, end] of answer.text().matchAll(IN_HEAD)) {
    if (end) break;
    if (tag)
      return parseMarkup(tag).documentElement?.firstChild?.firstChild?.getAttribute('href') ?? undefined;
  }
  return undefined;
}
