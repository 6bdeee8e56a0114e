import type { Fleet } from '../coordinator/coordinator.js';
import { slotOf } from '../plan/run-state.js';
import type { ProcessStatus } from '../plan/observation.js';
import type { EngineHost } from '../worker/host.js';
import { Supervisor, type WorkerExit, type SupervisorOptions } from '../worker/supervisor.js';

export const HURRIED = 'was ended without waiting, so what it had in flight is not counted';

function processStatusOf({ how, message }: WorkerExit): ProcessStatus {
  if (how === 'crashed')
    return { state: 'ended', how, message: message === HURRIED ? message : `crashed: ${message}` };
  return { state: 'ended', how: how === 'left' || how === 'cutOff' ? 'left' : 'reported', message };
}

/** Workers in this process, dealt in turn to a few threads. */
export class LocalFleet implements Fleet {
  private readonly processStatuses = new Map<string, ProcessStatus>();
  private readonly supervisors = new Map<string, Supervisor>();
  private readonly lives: Promise<unknown>[] = [];

  constructor(
    private readonly hosts: readonly [EngineHost, ...EngineHost[]],
    private readonly optionsOf: (worker: string, host: EngineHost) => SupervisorOptions,
  ) {}

  observe(): ReadonlyMap<string, ProcessStatus> {
    return this.processStatuses;
  }

  launch(workers: readonly string[]): void {
    for (const worker of workers.filter((name) => !this.supervisors.has(name))) {
      const host = this.hosts[slotOf(worker) % this.hosts.length] ?? this.hosts[0];
      const supervisor = new Supervisor(this.optionsOf(worker, host));
      this.supervisors.set(worker, supervisor);
      this.processStatuses.set(worker, { state: 'running' });
      this.lives.push(
        supervisor.run().then((workerExit) => this.processStatuses.set(worker, processStatusOf(workerExit))),
      );
    }
  }

  remove(workers: readonly string[]): void {
    for (const worker of workers) this.supervisors.get(worker)?.stop('left');
  }

  /** Ends every worker at once, and resolves when nothing of them is left. */
  async kill(message: string): Promise<void> {
    await Promise.all(this.hosts.map((host) => host.kill(message)));
    await Promise.all(this.lives);
  }
}
