import type { WorkerAssignment, EngineCommand } from '../engine/lifecycle/messages.js';
import { Redactor } from '../engine/secrets/redactor.js';
import { Engine, type EngineEnvironment } from '../runner/engine.js';
import { getErrorMessage } from '../runtime/errors.js';
import type { EngineHost, HostEvent } from '../worker/host.js';

/** Runs engines in the caller's thread. It is for scenarios that are plain functions, which cannot move to a thread. */
export class InlineHost implements EngineHost {
  private readonly engines = new Map<Engine, (event: HostEvent) => void>();
  private readonly redactor = new Redactor();

  constructor(private readonly source: Pick<EngineEnvironment, 'inputs' | 'scripts'>) {}

  start(
    assignment: WorkerAssignment,
    listener: (event: HostEvent) => void,
  ): (command: EngineCommand) => void {
    const engine = new Engine(assignment, { ...this.source, redactor: this.redactor, emit: listener });
    this.engines.set(engine, listener);
    engine
      .run()
      .catch((error: unknown) => {
        listener({ type: 'crashed', message: this.redactor.redact(getErrorMessage(error)) });
      })
      .finally(() => this.engines.delete(engine));
    return engine.receive.bind(engine);
  }

  /** Tells each engine to stop, and reports it as crashed. Code in this thread cannot be terminated. */
  kill(message: string): Promise<void> {
    for (const [engine, listener] of this.engines) {
      engine.receive({ type: 'stop', exit: 'left' });
      listener({ type: 'crashed', message });
    }
    return Promise.resolve();
  }
}
