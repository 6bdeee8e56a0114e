import { isatty } from 'node:tty';
import { styleText } from 'node:util';
import { print, trustCodes } from '../runtime/print.js';
import { clip } from '../text/format.js';
import { NO_PAINT, type Paint } from '../report/console.js';

type TerminalStream = NodeJS.WriteStream;

const CLEAR_LINE = trustCodes('\x1b[G\x1b[2K');

export function createPaint(stream: { isTTY: boolean; hasColors: () => boolean }): Paint {
  if (!stream.isTTY || !stream.hasColors()) return NO_PAINT;
  return (color, text) => {
    const [on = '', off = ''] = trustCodes(styleText(color, '|', { validateStream: false })).split('|');
    return on + text + off;
  };
}

/** Shows progress. On a terminal it rewrites one line. Elsewhere it prints plain lines, `everyMs` apart. */
export class ProgressLine {
  private shown = { text: '', phase: '', at: -Infinity };

  constructor(
    private readonly stream: TerminalStream,
    private readonly everyMs: number,
  ) {}

  show(text: string, phase = ''): void {
    const { stream, shown } = this;
    const due = stream.isTTY || phase !== shown.phase || performance.now() - shown.at >= this.everyMs;
    if (text === shown.text || !due) return;
    print(stream, stream.isTTY ? `${CLEAR_LINE}${clip(text, (stream.columns || 80) - 1)}` : `${text}\n`);
    this.shown = { text, phase, at: performance.now() };
  }

  /** Prints a line that later progress does not overwrite. */
  say(text: string): void {
    this.clear();
    print(this.stream, `${text}\n`);
  }

  clear(): void {
    if (this.stream.isTTY) print(this.stream, CLEAR_LINE);
    this.shown.text = '';
  }
}

/** Listens for a signal until the process exits. Each test of a suite adds listeners, which Node would report as a leak. */
export function onSignal(name: string, listener: () => void): void {
  process.setMaxListeners(0).on(name, listener);
}

/** Calls `listener` on SIGINT or SIGTERM, with the number of signals received so far. */
export function onInterrupt(listener: (times: number) => void): void {
  let [times, last] = [0, -Infinity];
  for (const name of ['SIGINT', 'SIGTERM']) {
    onSignal(name, () => {
      // Both npm and npx forward a Ctrl-C that the terminal has already delivered, so a quick repeat is ignored.
      if (performance.now() - last > 300) listener(++times);
      last = performance.now();
    });
  }
}

/** Calls `listener` when the terminal closes. Without a terminal, as under `nohup`, SIGHUP is ignored. */
export function onHangUp(listener: () => void): void {
  const hasTerminal = [0, 1, 2].some(isatty);
  onSignal('SIGHUP', () => {
    if (hasTerminal) listener();
  });
}
