import { refuse } from '../../runtime/errors.js';
import type { Variables } from '../draft/variables.js';
import { bashCommands } from './bash.js';
import { cmdCommands } from './cmd.js';
import type { Command } from './command.js';

/* Takes off what comes along when a command is copied. Lines are blanked rather than removed, to keep their numbers. */

const PROMPT =
  /^[ \t]*(?:(?:\([\w.-]+\) )?(?:\[?[\w.-]+@[\w.-]+[^$#%\n]{0,80}|bash-[\d.]+)[$#%] |[$%>❯➜] +|# (?=curl )|(?:PS )?[A-Z]:\\[^>\n]*> ?|PS> ?)/;
const STARTS_SCRIPT =
  /(?:^|[\s|;&(/\\"`])curl(?:\.exe)?"?\s+(?:[^a-z\s]|\S*[./:]|localhost)|^\s*(?:export +)?\w+=|^\s*(?:cat|echo|printf|for|while) /i;

/** Its prompt, its variables, its name for curl, and JSON with doubled quotes. */
const SIGNS_OF_CMD = /^[A-Z]:\\[^>\n]*>|%[A-Z_]{3,}%(?![\dA-F]{2})|^curl\.exe |"\[?\{""/m;

/** The fenced code of Markdown. Other text is unchanged. */
export function withoutFences(text: string): string {
  const fence = text.search(/^[ \t]*```\w*$/m);
  // A fence within a document or a command is part of that.
  if (fence === -1 || /^[ \t]*[{\]]|^["']?(?:openapi|swagger)\b|^\W*curl /m.test(text.slice(0, fence)))
    return text;
  let inside = false;
  const lines = text.split('\n').map((line) => {
    const isFence = /^[ \t]*```\w*$/.test(line);
    if (isFence) inside = !inside;
    return inside && !isFence ? line : '';
  });
  return lines.join('\n');
}

function isUnfinished(command: string): boolean {
  const delimiter = /(?<!<)<<-? *['"]?(\w+)/.exec(command)?.[1];
  if (delimiter) return !command.split('\n').some((line) => line.trim() === delimiter);
  return (
    /[\\^`|][ \t]*$/.test(command) || /['"]/.test(command.replace(/\^"|\\.|'[^']*'|"(?:[^"\\]|\\.)*"/gs, ''))
  );
}

/** In a terminal's transcript, the commands are what follows a prompt. The rest is their output. */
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

function scriptOf(text: string): string {
  const lines = text.split('\n');
  const starts = (line: string): boolean =>
    STARTS_SCRIPT.test(line.replace(PROMPT, '')) && !line.trimStart().startsWith('#');
  const first = lines.findIndex(starts);
  const script = lines.map((line, i) => (i < first ? '' : line));
  const hasPrompt = PROMPT.test(script.find((line) => line.trim() !== '') ?? '');
  return (hasPrompt ? withoutPrompts(script) : script).join('\n');
}

/** The commands in pasted text, by the rules of the shell that it was written for. */
export function commandsIn(text: string, variables: Variables): Command[] {
  if (/^[^#'"\n]*\b(?:Invoke-WebRequest|Invoke-RestMethod|iwr|irm) /im.test(text))
    refuse('this is PowerShell, not curl: in the browser or in Postman, copy the request as cURL instead');
  const script = scriptOf(text);
  const outsideQuotes = script.replace(/'[^']*'/g, "''");
  if (/ `[ \t]*\n/.test(outsideQuotes)) {
    const joined = script.replace(/ `[ \t]*\n/g, ' \\\n');
    // What curl receives of these depends on PowerShell's version.
    if (/`|\\"|""|\w''\w/.test(joined))
      refuse("this has PowerShell's own escapes: copy the request as cURL for bash or for cmd");
    return bashCommands(joined.replace(/\$env:/gi, '$'), variables);
  }
  const hasCarets = /\s\^"|\^[ \t]*\n/.test(outsideQuotes) || /^\s*curl(?:\.exe)? +\^"/m.test(script);
  const hasSingleQuotes = /\s'/.test(script.replace(/\^?"(?:[^"\\]|\\.)*"/gs, ''));
  // Postman can end lines with a caret and still quote as bash does.
  if (hasCarets && hasSingleQuotes && !script.includes('^"'))
    return bashCommands(script.replace(/ \^[ \t]*\n/g, ' \\\n'), variables);
  const isCmd = hasCarets || (SIGNS_OF_CMD.test(text) && !hasSingleQuotes);
  return isCmd ? cmdCommands(script, variables) : bashCommands(script, variables);
}
