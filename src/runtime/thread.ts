import { parentPort, Worker, workerData } from 'node:worker_threads';
import { getErrorMessage, InputError } from './errors.js';
import { print } from './print.js';
import { pause } from './waiting.js';

/* This file runs a job that executes a user's code in a thread of its own, so that even an endless loop can be ended. */

type JobMessage<T> = { output: string } | { value: T } | { error: string; isInputError: boolean };

export interface JobOptions {
  /** The subject of error messages, such as "handleSummary". */
  subject: string;
  limitMs: number;
  /** Completes the error message of a job that takes longer than `limitMs`. */
  timeoutMessage: string;
  signal?: AbortSignal;
}

/** Runs the module `entry`, which must call `serveJob`. Whatever the user's code causes is an InputError. */
export function runJob<T>(entry: URL, input: unknown, options: JobOptions): Promise<T> {
  const { subject, limitMs, timeoutMessage, signal } = options;
  const thread = new Worker(entry, { workerData: input, stdout: true, stderr: true });
  const ended = new AbortController();
  return new Promise<T>((resolve, reject) => {
    const fail = (problem: string): void => {
      reject(new InputError(`${subject} ${problem}`));
    };
    void pause(limitMs, signal ? AbortSignal.any([signal, ended.signal]) : ended.signal).then((isLate) => {
      fail(isLate ? timeoutMessage : 'was interrupted');
    });
    thread.on('message', (message: JobMessage<T>) => {
      if ('output' in message) print(process.stderr, message.output);
      else if ('value' in message) resolve(message.value);
      else reject(message.isInputError ? new InputError(message.error) : new Error(message.error));
    });
    thread.on('error', (error) => {
      fail(`crashed: ${getErrorMessage(error)}`);
    });
    thread.on('exit', () => {
      fail('waits for something that can never happen');
    });
  }).finally(() => {
    ended.abort();
    void thread.terminate();
  });
}

function post(message: JobMessage<unknown>): void {
  parentPort?.postMessage(message);
}

/** Passes a job's console output to the thread that started the job. */
export function postJobOutput(output: string, done: () => void): void {
  if (output !== '') post({ output });
  done();
}

/** Runs `work` on the input of this thread, and sends the outcome to `runJob`. Error messages pass through `redact`. */
export async function serveJob(
  work: (input: never) => Promise<unknown>,
  redact: (text: string) => string,
): Promise<void> {
  const fail = (error: unknown, isInputError = error instanceof InputError): JobMessage<never> => ({
    error: redact(getErrorMessage(error)),
    isInputError,
  });
  process.on('uncaughtException', (error) => {
    post(fail(error, true));
  });
  const outcome = await work(workerData as never).then((value) => ({ value }), fail);
  // An empty write flushes an unfinished line.
  for (const stream of [process.stdout, process.stderr]) print(stream, '');
  post(outcome);
}
