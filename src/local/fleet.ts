import type { Fleet } from '../controller/conductor.js';
import { slotOf } from '../plan/orders.js';
import type { Sighting } from '../plan/situation.js';
import type { EngineHost } from '../worker/host.js';
import { Supervisor, type Parting, type Posting } from '../worker/supervisor.js';

export const HURRIED = 'was ended without waiting, so what it had in flight is not counted';

function sightingOf({ how, message }: Parting): Sighting {
  if (how === 'crashed')
    return { state: 'ended', how, message: message === HURRIED ? message : `crashed: ${message}` };
  return { state: 'ended', how: how === 'left' || how === 'cutOff' ? 'left' : 'reported', message };
}

/** Workers in this process, dealt in turn to a few threads. */
export class LocalFleet implements Fleet {
  private readonly sightings = new Map<string, Sighting>();
  private readonly supervisors = new Map<string, Supervisor>();
  private readonly lives: Promise<unknown>[] = [];

  constructor(
    private readonly hosts: readonly [EngineHost, ...EngineHost[]],
    private readonly postingOf: (worker: string, host: EngineHost) => Posting,
  ) {}

  observe(): ReadonlyMap<string, Sighting> {
    return this.sightings;
  }

  launch(workers: readonly string[]): void {
    for (const worker of workers.filter((name) => !this.supervisors.has(name))) {
      const host = this.hosts[slotOf(worker) % this.hosts.length] ?? this.hosts[0];
      const supervisor = new Supervisor(this.postingOf(worker, host));
      this.supervisors.set(worker, supervisor);
      this.sightings.set(worker, { state: 'running' });
      this.lives.push(supervisor.run().then((parting) => this.sightings.set(worker, sightingOf(parting))));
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
