import { inspect } from 'node:util';
import { printNotice } from '../../runtime/print.js';
import { clip } from '../../text/format.js';
import type { Script } from './script.js';
import { getCurrentVu } from './vu.js';

const MAX_LINE_CHARS = 64 * 1024;
/** A thread prints at most this much at once, and then `CHARS_PER_SECOND`. */
const MAX_BURST_CHARS = 2 * 1024 * 1024;
const CHARS_PER_SECOND = 128 * 1024;

/** Formats an argument as k6 does: an object as JSON, and anything else as text. */
function formatValue(value: unknown): string {
  if (value instanceof Error) return value.stack ?? String(value);
  if (typeof value === 'function') return '[object Function]';
  if (typeof value !== 'object') return typeof value === 'string' ? value : inspect(value);
  try {
    if (!(value instanceof ArrayBuffer || value instanceof Map || value instanceof Set))
      return JSON.stringify(value);
  } catch {
    // The object has a cycle or a BigInt.
  }
  return inspect(value, { breakLength: Infinity });
}

/** The output of all the VUs of a thread. A script that logs each response must not fill the memory or the disk. */
class Output {
  private budget = MAX_BURST_CHARS;
  private refilledAt = performance.now();

  write(script: Script, level: string, values: unknown[]): void {
    if (this.budget <= 0 && !this.refill()) return;
    const text = clip(script.environment.redact(values.map(formatValue).join(' ')), MAX_LINE_CHARS);
    printNotice(`${level} ${text}`);
    this.budget -= text.length + level.length;
    if (this.budget <= 0 && !this.refill())
      printNotice('WARN The script logs too much, so some lines of its console output are dropped');
  }

  /** Adds to the budget at most once a second. Returns whether any is left. */
  private refill(): boolean {
    const seconds = Math.floor((performance.now() - this.refilledAt) / 1000);
    this.refilledAt += seconds * 1000;
    this.budget = Math.min(MAX_BURST_CHARS, this.budget + seconds * CHARS_PER_SECOND);
    return this.budget > 0;
  }
}

const createOutput = (): Output => new Output();

function createMethod(level: string): (...values: unknown[]) => void {
  return (...values) => {
    const { script } = getCurrentVu();
    script.getState(createOutput).write(script, level, values);
  };
}

export const scriptConsole = {
  log: createMethod('INFO'),
  info: createMethod('INFO'),
  warn: createMethod('WARN'),
  error: createMethod('ERROR'),
  /** k6 shows these lines only with `--verbose`. */
  debug: (): void => undefined,
};
