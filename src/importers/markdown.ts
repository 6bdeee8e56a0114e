import { Marked, type MarkedToken, type Token } from 'marked';
import { InputError } from '../runtime/errors.js';
import { CURL_LINE, isUnfinished, type Snippet } from './curl/paste.js';

const FENCE = /^(?:[ \t>]|[-*+] |\d+\. )*(?:`{3,}[^`\n]*|~{3,}.*)$/m;
/** Matches a command without a fence: either indented under a sentence or a heading, or between backticks. */
const UNFENCED = /(?:[:.]|^#+ .*)\n\n+(?: {4}|\t)[ \t]*(?:\$ )?curl |^(?!#)[^`\n]* `curl [^`\n]*`/m;

const CURL_IN_HTML = /^<(?:pre|details)\b[^<>]*>(?:\s|<summary>[^<]*|<[^<>]*>){0,20}(?:\$ )?curl /m;
const HTML = /^ {0,3}(?:<pre\b[^<>]*>(.*?)(?:<\/pre>|$)|<\/?(?:details|summary|div|p)\b[^<>]*>)/is;

const ENTITIES: Record<string, string | undefined> = {
  amp: '&',
  lt: '<',
  gt: '>',
  quot: '"',
  apos: "'",
  nbsp: ' ',
};

function decodeEntity(entity: string): string {
  return (
    ENTITIES[entity.slice(1, -1).toLowerCase()] ?? String.fromCharCode(Number(`0${entity.slice(2, -1)}`))
  );
}

/**
 * This parser ends an HTML block at its tag, because pages wrap code in tags such as `<details>` with no blank line.
 */
const markdown = new Marked({
  tokenizer: {
    html: (source) => {
      const [raw, code = ''] = HTML.exec(source) ?? [];
      const text = code
        .replace(/<\/?(?:code|span|kbd|b|a)\b[^<>]*>/gi, '')
        .replace(/&(?:amp|lt|gt|quot|apos|nbsp|#\d{1,5}|#x[\da-f]{1,4});/gi, decodeEntity);
      if (raw === undefined) return undefined;
      return { type: 'html', raw, text, block: text !== '', pre: text !== '' };
    },
  },
});

/** Returns whether `text` is Markdown. A fence inside a command's quotes or a here-document does not count. */
export function isMarkdown(text: string): boolean {
  const fence = text.search(FENCE);
  const command = text.search(/^ {0,3}(?:\$ )?curl +(?:[-'"$\\]|\S*[./:])/m);
  // A command that continues past its indentation was not written as Markdown.
  const isCut = (snippet: Snippet): boolean =>
    CURL_LINE.test(snippet.text) && isUnfinished(snippet.text.trimEnd());
  if (fence === -1)
    return (
      CURL_IN_HTML.test(text) || (command === -1 && UNFENCED.test(text) && !listSnippets(text).some(isCut))
    );
  return command === -1 || command > fence || !isUnfinished(text.slice(command, fence));
}

function isRequest(text: string): boolean {
  return CURL_LINE.test(text) && /:\/\/|\$/.test(text);
}

/** Lists the code blocks, and the curl commands that appear in the prose. */
export function listSnippets(text: string): Snippet[] {
  const snippets: Snippet[] = [];
  const lines = text.split('\n');
  let at = 0;
  const add = (code: string, language?: string): void => {
    // The parser gives no positions, so the search for the code starts at the end of the previous snippet.
    const own = code.replace(/^\n+/, '').split('\n');
    const start = own[0]?.trim().slice(0, 40) ?? '';
    while (at < lines.length - 1 && !lines[at]?.includes(start)) at++;
    snippets.push({ text: own.join('\n'), line: at + 1, language });
    if (language !== undefined) at += own.length;
  };
  const visit = (tokens: readonly Token[], isNested: boolean): void => {
    for (const token of tokens as MarkedToken[]) {
      const code = 'text' in token ? token.text : '';
      const isProse = token.type === 'paragraph' || token.type === 'text';
      // Documentation tools indent fences under tabs and notes, where CommonMark does not see them.
      if (!isNested && (isProse || 'codeBlockStyle' in token) && FENCE.test(code))
        visit(markdown.lexer(code.replace(/^[ \t]+(?=```|~~~)/gm, '')), true);
      else if (token.type === 'code') add(code, /\w*/.exec(token.lang ?? '')?.[0].toLowerCase());
      else if (token.type === 'html' && token.block) add(code, '');
      else if ((isProse || token.type === 'codespan') && isRequest(code)) add(code);
      else if (token.type === 'list') visit(token.items, isNested);
      else if (token.type === 'table')
        visit(
          token.rows.flat().flatMap((cell) => cell.tokens),
          isNested,
        );
      else if ('tokens' in token) visit(token.tokens ?? [], isNested);
    }
  };
  try {
    visit(markdown.lexer(text), false);
  } catch (error) {
    throw error instanceof RangeError
      ? new InputError('its Markdown is nested too deeply: keep only the commands')
      : error;
  }
  return snippets;
}
