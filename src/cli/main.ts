#!/usr/bin/env node
import { closeSync } from 'node:fs';
import { isatty } from 'node:tty';
import { inspect } from 'node:util';
import { CommanderError } from 'commander';
import { codeOf, InputError, messageOf } from '../runtime/errors.js';
import { print, printNotice } from '../runtime/print.js';
import { EXIT_CODES } from '../api/result/reasons.js';
import { createProgram } from './program.js';

// A console that fails is no reason to lose a run's other outputs. A reader such as `head` may simply have had enough.
let lostOutput = false;
process.stdout.on('error', (error) => (lostOutput ||= codeOf(error) !== 'EPIPE'));
process.stderr.on('error', () => undefined);

// As it exits, Node restores the terminal's settings, and crashes if the terminal has closed.
const terminals = [0, 1, 2].filter(isatty);
process.on('exit', () => {
  for (const descriptor of terminals) if (!isatty(descriptor)) closeSync(descriptor);
});

function explain(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT_CODES.Error;
  // An error with a code is the system's, such as a full disk, and says all that there is to say.
  const isForeseen = error instanceof InputError || /^E[A-Z\d]+$/.test(codeOf(error) ?? '');
  const hint = isForeseen
    ? ''
    : '\nOnrush did not expect this. Run it again with ONRUSH_DEBUG=1 to see where it arose.';
  printNotice(`error: ${process.env.ONRUSH_DEBUG ? inspect(error) : messageOf(error) + hint}`);
  return EXIT_CODES.Error;
}

process.on('uncaughtException', (error) => {
  // `try` listens too while it runs a script, and counts what that throws.
  if (process.listenerCount('uncaughtException') === 1) process.exit(explain(error));
});

let code = 0;
try {
  await createProgram((exitCode) => (code = exitCode)).parseAsync();
} catch (error) {
  code = explain(error);
}
// A script may have left sockets or timers behind, so the process ends as soon as its output is out.
const exit = (): never => process.exit(code === 0 && lostOutput ? EXIT_CODES.Error : code);
print(process.stderr, '', () => {
  print(process.stdout, '', () => setImmediate(exit));
});
