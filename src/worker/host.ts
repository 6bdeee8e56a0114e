import { Worker } from 'node:worker_threads';
import type { Inputs } from '../api/spec/inputs.js';
import type { WorkerAssignment, EngineCommand, EngineEvent } from '../engine/lifecycle/messages.js';
import { getErrorMessage } from '../runtime/errors.js';
import { print } from '../runtime/print.js';
import { YOUNG_HEAP_MB } from './heap.js';

export type HostEvent = EngineEvent | { type: 'crashed'; message: string };

/** A place where engines run. */
export interface EngineHost {
  /** Starts an engine, and returns a function that sends commands to it. */
  start(assignment: WorkerAssignment, listener: (event: HostEvent) => void): (command: EngineCommand) => void;
  /** Terminates every engine in this host, whatever it is doing. Each listener receives `crashed` with `message`. */
  kill(message: string): Promise<void>;
}

export type ToThread = { start: WorkerAssignment } | { worker: string; command: EngineCommand };
export type FromThread = { worker: string; event: HostEvent } | { output: string };

/** Runs engines in a separate thread, so that a script in an endless loop cannot block its supervisor. */
export class ThreadHost implements EngineHost {
  private thread: Worker | undefined;
  private readonly listeners = new Map<string, (event: HostEvent) => void>();

  constructor(private readonly inputs: Inputs) {}

  start(
    assignment: WorkerAssignment,
    listener: (event: HostEvent) => void,
  ): (command: EngineCommand) => void {
    const { worker } = assignment;
    const thread = (this.thread ??= this.spawn());
    this.listeners.set(worker, listener);
    thread.postMessage({ start: assignment } satisfies ToThread);
    return (command) => {
      thread.postMessage({ worker, command } satisfies ToThread);
    };
  }

  async kill(message: string): Promise<void> {
    const { thread } = this;
    if (thread) this.reportCrash(thread, message);
    await thread?.terminate();
  }

  private spawn(): Worker {
    const thread = new Worker(new URL('./thread.js', import.meta.url), {
      workerData: this.inputs,
      resourceLimits: { maxYoungGenerationSizeMb: YOUNG_HEAP_MB },
      stdout: true,
      stderr: true,
    });
    thread.on('message', (message: FromThread) => {
      if ('output' in message) print(process.stderr, message.output);
      else this.listeners.get(message.worker)?.(message.event);
    });
    thread.on('error', (error) => {
      this.reportCrash(thread, getErrorMessage(error));
    });
    thread.on('exit', (code) => {
      this.reportCrash(thread, `its script called process.exit(${code})`);
    });
    return thread;
  }

  private reportCrash(thread: Worker, message: string): void {
    if (this.thread !== thread) return;
    const listeners = [...this.listeners.values()];
    this.thread = undefined;
    this.listeners.clear();
    for (const listener of listeners) listener({ type: 'crashed', message });
  }
}
