import type { Fleet } from '../coordinator/coordinator.js';
import { getWorkerSlot } from '../plan/run-state.js';
import type { ProcessStatus } from '../plan/observation.js';
import type { EngineHost } from '../worker/host.js';
import { Supervisor, type WorkerExit, type SupervisorOptions } from '../worker/supervisor.js';

const HURRIED = 'was terminated without waiting, so its requests in flight are not counted';

function toProcessStatus({ how, message }: WorkerExit, hurried: boolean): ProcessStatus {
  if (how === 'crashed') return { state: 'ended', how, message: hurried ? message : `crashed: ${message}` };
  return { state: 'ended', how: how === 'left' || how === 'cutOff' ? 'left' : 'reported', message };
}

/** Runs workers in this process, distributed round-robin over a few threads. */
export class LocalFleet implements Fleet {
  private readonly processStatuses = new Map<string, ProcessStatus>();
  private readonly supervisors = new Map<string, Supervisor>();
  private readonly exits: Promise<unknown>[] = [];
  private hurried = false;

  constructor(
    private readonly hosts: readonly [EngineHost, ...EngineHost[]],
    private readonly createOptions: (worker: string, host: EngineHost) => SupervisorOptions,
  ) {}

  observe(): ReadonlyMap<string, ProcessStatus> {
    return this.processStatuses;
  }

  launch(workers: readonly string[]): void {
    for (const worker of workers.filter((name) => !this.supervisors.has(name))) {
      const host = this.hosts[getWorkerSlot(worker) % this.hosts.length] ?? this.hosts[0];
      const supervisor = new Supervisor(this.createOptions(worker, host));
      this.supervisors.set(worker, supervisor);
      this.processStatuses.set(worker, { state: 'running' });
      this.exits.push(
        supervisor
          .run()
          .then((workerExit) => this.processStatuses.set(worker, toProcessStatus(workerExit, this.hurried))),
      );
    }
  }

  remove(workers: readonly string[]): void {
    for (const worker of workers) this.supervisors.get(worker)?.stop('left');
  }

  /** Terminates every worker because the user will not wait. These exits are not described as crashes. */
  hurry(): Promise<void> {
    this.hurried = true;
    return this.kill(HURRIED);
  }

  /** Terminates every worker immediately, and resolves when all of them have exited. */
  async kill(message: string): Promise<void> {
    await Promise.all(this.hosts.map((host) => host.kill(message)));
    await Promise.all(this.exits);
  }
}
