import { parentPort, workerData } from 'node:worker_threads';
import type { Inputs } from '../api/spec/inputs.js';
import type { WorkerAssignment } from '../engine/lifecycle/messages.js';
import { guardStream } from '../engine/secrets/guard.js';
import { Redactor } from '../engine/secrets/redactor.js';
import { Engine } from '../runner/engine.js';
import { getErrorMessage } from '../runtime/errors.js';
import { isAccountedFor } from '../scenarios/script/thrown.js';
import { tuneHeap } from './heap.js';
import type { FromThread, HostEvent, ToThread } from './host.js';

/* This module is the entry point of an engine thread. */

const inputs = workerData as Inputs;
const redactor = new Redactor();
const engines = new Map<string, Engine>();

function post(message: FromThread): void {
  parentPort?.postMessage(message);
}

function start(assignment: WorkerAssignment): void {
  const { worker } = assignment;
  const emit = (event: HostEvent): void => {
    // Flush first, because the thread may be terminated as soon as the supervisor receives this event.
    if (event.type === 'crashed' || (event.type === 'report' && event.body.state === 'done')) flushOutput();
    post({ worker, event });
  };
  const engine = new Engine(assignment, { inputs, redactor, emit });
  engines.set(worker, engine);
  engine
    .run()
    .catch((error: unknown) => {
      emit({
        type: 'crashed',
        message: redactor.redact(error instanceof Error ? (error.stack ?? error.message) : String(error)),
      });
    })
    .finally(() => engines.delete(worker));
}

function print(output: string, done: () => void): void {
  if (output !== '') post({ output });
  done();
}

/** Flushes the buffered unfinished lines. */
function flushOutput(): void {
  process.stdout.write('');
  process.stderr.write('');
}

function countStray(thrown: unknown): void {
  if (isAccountedFor(thrown)) return;
  const [engine] = engines.values();
  engine?.countStray(getErrorMessage(thrown));
}

tuneHeap();
for (const stream of [process.stdout, process.stderr]) guardStream(stream, redactor, print);
process.on('uncaughtException', countStray).on('unhandledRejection', countStray).on('exit', flushOutput);
parentPort?.on('message', (message: ToThread) => {
  if ('start' in message) start(message.start);
  else engines.get(message.worker)?.receive(message.command);
});
