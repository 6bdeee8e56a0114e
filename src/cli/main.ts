#!/usr/bin/env node
import { CommanderError } from 'commander';
import { codeOf, InputError } from '../runtime/errors.js';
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
  const text =
    error instanceof InputError
      ? error.message
      : error instanceof Error
        ? (error.stack ?? error.message)
        : String(error);
  process.stderr.write(`error: ${text}\n`);
  return EXIT_CODES.Error;
}

let code = 0;
try {
  await createProgram((exitCode) => (code = exitCode)).parseAsync();
} catch (error) {
  code = explain(error);
}
// A script may have left sockets or timers behind, so the process ends as soon as its output is out.
process.stderr.write('', () => process.stdout.write('', () => process.exit(code)));
