import { InputError, refuse } from '../../runtime/errors.js';
import type { ImportContext } from '../draft/builder.js';
import { parseBashCommands } from './bash.js';
import { parseCmdCommands } from './cmd.js';
import { isCurl, type ShellCommand, type Shell } from './command.js';

/*
 * This file removes the prompts and output that get copied with a command. Lines are blanked instead of removed, to
 * keep the line numbers.
 */

const PROMPT =
  /^[ \t]*(?:(?:\([\w.-]+\) )?(?:\[?[\w.-]+@[\w.-]+[^$#%\n]{0,80}|bash-[\d.]+)[$#%] |[$%>❯➜] +|# (?=curl )|(?:PS )?[A-Z]:\\[^>\n]*> ?|PS> ?)/;
const STARTS_SCRIPT =
  /(?:^|[\s|;&(/\\"`])curl(?:\.exe)?"?\s+(?:[^a-z\s]|\S*[./:]|localhost)|^\s*(?:export +)?\w+=|^\s*(?:cat|echo|printf|for|while) /i;

/** Matches signs of cmd: its prompt, its variables, `curl.exe`, and JSON with doubled quotes. */
const SIGNS_OF_CMD = /^[A-Z]:\\[^>\n]*>|%[A-Z_]{3,}%(?![\dA-F]{2})|^curl\.exe |"\[?\{""/m;

/** Matches any mention of a program that makes requests. */
export const COMMAND =
  /(?:^|[\s|;&>(/\\"`])(?:curl(?:\.exe)?"?|Invoke-WebRequest|Invoke-RestMethod|iwr|irm)\s/i;
/** Matches a line that is certainly a curl command, and not a sentence about curl or its output. */
export const CURL_LINE =
  /^[ \t]*(?:[$%>] )?curl(?:\.exe)?[ \xa0]+(?:[-–—'"“$%^\\`\ufdd0]|\S*[:/][\w/]|localhost|[\w.-]+\.[a-z]{2}|(?:\d+\.){3})/m;
const SHELLS =
  /^(?:|(?:ba|z)?sh|shell\w*|console|terminal|curl|cmd|bat|batch|powershell|pwsh|ps1?|te?xt|env|dotenv)$/;

/** A complete script, or a piece of code from Markdown. */
export interface Snippet {
  text: string;
  /** The line of the file on which the snippet starts, counted from 1. */
  line: number;
  /** The language of the code fence. */
  language?: string;
}

export function isUnfinished(command: string): boolean {
  const delimiter = /(?<!<)<<-? *['"]?(\w+)/.exec(command)?.[1];
  if (delimiter) return !command.split('\n').some((line) => line.trim() === delimiter);
  return (
    /[\\^`|][ \t]*$/.test(command) || /['"]/.test(command.replace(/\^"|\\.|'[^']*'|"(?:[^"\\]|\\.)*"/gs, ''))
  );
}

/** Extracts the commands from a terminal transcript. A command follows a prompt, and the other lines are output. */
function withoutPrompts(lines: string[]): string[] {
  let command = '';
  return lines.map((line) => {
    const continues = isUnfinished(command);
    const isCommand = continues || PROMPT.test(line) || /^\s*--?[a-z]/i.test(line);
    const kept = isCommand
      ? line.replace(continues ? /^(?:>>?|More\?|d?quote>|heredoc>)(?: |$)/ : PROMPT, '')
      : '';
    command = continues ? `${command}\n${kept}` : kept;
    return kept;
  });
}

function extractScript(text: string): string {
  const lines = text.split('\n');
  const starts = (line: string): boolean =>
    STARTS_SCRIPT.test(line.replace(PROMPT, '')) && !line.trimStart().startsWith('#');
  const first = lines.findIndex(starts);
  const script = lines.map((line, i) => (i < first ? '' : line));
  const hasPrompt = PROMPT.test(script.find((line) => line.trim() !== '') ?? '');
  return (hasPrompt ? withoutPrompts(script) : script).join('\n');
}

/** Parses the commands in pasted text, by the rules of the shell that the text was written for. */
function parseCommands(text: string, shell: Shell): ShellCommand[] {
  if (/^[^#'"\n]*\b(?:Invoke-WebRequest|Invoke-RestMethod|iwr|irm) /im.test(text))
    refuse('this is PowerShell, not curl: in the browser or in Postman, copy the request as cURL instead');
  const script = extractScript(text);
  const outsideQuotes = script.replace(/'[^']*'/g, "''");
  if (/ `[ \t]*\n/.test(outsideQuotes)) {
    const joined = script.replace(/ `[ \t]*\n/g, ' \\\n');
    // What curl receives for these escapes depends on the PowerShell version.
    if (/`|\\"|""|\w''\w/.test(joined))
      refuse("this has PowerShell's own escapes: copy the request as cURL for bash or for cmd");
    return parseBashCommands(joined.replace(/\$env:/gi, '$'), shell);
  }
  const hasCarets = /\s\^"|\^[ \t]*\n/.test(outsideQuotes) || /^[ \t]*curl(?:\.exe)? +\^"/m.test(script);
  const hasSingleQuotes = /\s'/.test(script.replace(/\^?"(?:[^"\\]|\\.)*"/gs, ''));
  // Postman can end lines with a caret and still quote as bash does.
  if (hasCarets && hasSingleQuotes && !script.includes('^"'))
    return parseBashCommands(script.replace(/ \^[ \t]*\n/g, ' \\\n'), shell);
  const isCmd = hasCarets || (SIGNS_OF_CMD.test(text) && !hasSingleQuotes);
  return isCmd ? parseCmdCommands(script, shell) : parseBashCommands(script, shell);
}

/**
 * Reads the commands of all snippets, which share their variables. If any snippet is clearly a curl command, the other
 * snippets may be sample output or other languages, so a failure to read them is not an error.
 */
export function readCommands(
  snippets: readonly Snippet[],
  { variables, notes }: ImportContext,
): ShellCommand[] {
  const assigned = new Map<string, string>();
  const hasCurlLine = snippets.some(({ text }) => CURL_LINE.test(text));
  return snippets.flatMap(({ text, line, language = '' }) => {
    const isRequired = (hasCurlLine ? CURL_LINE : COMMAND).test(text);
    try {
      if (!isRequired && !SHELLS.test(language)) refuse('it is not written for a shell');
      const commands = parseCommands(text, { variables, assigned, firstLine: line });
      const hasRequest = commands.some(
        ({ words }) => isCurl(words[0]) && CURL_LINE.test(`curl ${words[1] ?? ''}`),
      );
      return isRequired || hasRequest ? commands : refuse('no curl command could be read from it');
    } catch (error) {
      if (isRequired || !(error instanceof InputError)) throw error;
      if (COMMAND.test(text)) notes.omit(`the code at line ${line}`, error.message);
      return [];
    }
  });
}
