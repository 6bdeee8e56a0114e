#!/usr/bin/env node
import { inspect } from 'node:util';
import { CommanderError } from 'commander';
import { codeOf, InputError, messageOf } from '../runtime/errors.js';
import { EXIT_CODES } from '../api/result/reasons.js';
import { createProgram } from './program.js';

// A reader such as `head` may go before we are done, and that is no reason to lose a run's other outputs.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error) => {
    if (codeOf(error) !== 'EPIPE') throw error;
  });
}

function explain(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT_CODES.Error;
  // An error with a code is the system's, such as a full disk, and says all that there is to say.
  const isForeseen = error instanceof InputError || /^E[A-Z\d]+$/.test(codeOf(error) ?? '');
  const hint = isForeseen
    ? ''
    : '\nOnrush did not expect this. Run it again with ONRUSH_DEBUG=1 to see where it arose.';
  process.stderr.write(`error: ${process.env.ONRUSH_DEBUG ? inspect(error) : messageOf(error) + hint}\n`);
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
process.stderr.write('', () => process.stdout.write('', () => process.exit(code)));
