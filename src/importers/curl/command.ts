import type { Content } from '../draft/request.js';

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
