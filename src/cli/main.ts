#!/usr/bin/env node
import { closeSync } from 'node:fs';
import { isatty } from 'node:tty';
import { inspect } from 'node:util';
import { CommanderError } from 'commander';
import { getErrorCode, InputError, getErrorMessage } from '../runtime/errors.js';
import { print, printNotice } from '../runtime/print.js';
import { EXIT_CODES } from '../api/result/reasons.js';
import { createProgram } from './program.js';

// A console error must not stop a run from writing its other outputs. EPIPE is not a failure, because a reader such as
// `head` may close the pipe on purpose.
let lostOutput = false;
process.stdout.on('error', (error) => (lostOutput ||= getErrorCode(error) !== 'EPIPE'));
process.stderr.on('error', () => undefined);

// Node restores the terminal's settings on exit, and crashes if the terminal has closed.
const terminals = [0, 1, 2].filter(isatty);
process.on('exit', () => {
  for (const descriptor of terminals) if (!isatty(descriptor)) closeSync(descriptor);
});

function explain(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT_CODES.Error;
  // A system error, such as a full disk, has a code and needs no further explanation.
  const isForeseen = error instanceof InputError || /^E[A-Z\d]+$/.test(getErrorCode(error) ?? '');
  const hint = isForeseen
    ? ''
    : '\nThis error is unexpected. Run the command again with ONRUSH_DEBUG=1 to see the stack trace.';
  printNotice(`error: ${process.env.ONRUSH_DEBUG ? inspect(error) : getErrorMessage(error) + hint}`);
  return EXIT_CODES.Error;
}

process.on('uncaughtException', (error) => {
  // While `onrush try` runs a script, it has its own listener, which counts the exceptions that the script throws.
  if (process.listenerCount('uncaughtException') === 1) process.exit(explain(error));
});

let code = 0;
try {
  await createProgram((exitCode) => (code = exitCode)).parseAsync();
} catch (error) {
  code = explain(error);
}
// A script may have left sockets or timers open, so the process exits as soon as its output is flushed.
const exit = (): never => process.exit(code === 0 && lostOutput ? EXIT_CODES.Error : code);
print(process.stderr, '', () => {
  print(process.stdout, '', () => setImmediate(exit));
});
