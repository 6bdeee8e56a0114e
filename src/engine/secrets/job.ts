import { postJobOutput, serveJob } from '../../runtime/thread.js';
import { guardStream } from './guard.js';
import { Redactor } from './redactor.js';

/** Works like `serveJob`, and masks the secrets that `work` adds to its redactor in the console output and in errors. */
export function serveMaskedJob(work: (input: never, redactor: Redactor) => Promise<unknown>): Promise<void> {
  const redactor = new Redactor();
  for (const stream of [process.stdout, process.stderr]) guardStream(stream, redactor, postJobOutput);
  return serveJob((input) => work(input, redactor), redactor.redact.bind(redactor));
}
