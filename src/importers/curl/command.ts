import type { Content } from '../draft/request.js';
import type { Variables } from '../draft/variables.js';

/** What a piece of shell text is read with. */
export interface Shell {
  variables: Variables;
  /** The values that the text has assigned so far. */
  assigned: Map<string, string>;
  /** The line of the file on which the text begins. */
  firstLine: number;
}

/** One simple command, after its shell has dealt with quotes, variables and redirections. */
export interface Command {
  words: string[];
  /** Where it begins, from 1. */
  line: number;
  /** What its standard input holds, if that can be known without running anything. */
  input?: Content;
  /** The operator that ends it, such as `|` or `&`. */
  ending: string;
}

export function isCurl(program: string | undefined): boolean {
  return /(?:^|[/\\])curl(?:\.exe)?$/i.test(program ?? '');
}
