import type { DraftContent } from '../draft/request.js';
import type { DraftVariables } from '../draft/variables.js';

/** The state that is used to read a piece of shell text. */
export interface Shell {
  variables: DraftVariables;
  /** The values that the text has assigned so far. */
  assigned: Map<string, string>;
  /** The line of the file on which the text begins. */
  firstLine: number;
}

/** One simple command, after the shell has processed quotes, variables and redirections. */
export interface ShellCommand {
  words: string[];
  /** The line on which the command starts, counted from 1. */
  line: number;
  /** The standard input of the command, if it can be known without running anything. */
  input?: DraftContent;
  /** The operator that ends the command, such as `|` or `&`. */
  ending: string;
}

export function isCurl(program: string | undefined): boolean {
  return /(?:^|[/\\])curl(?:\.exe)?$/i.test(program ?? '');
}
