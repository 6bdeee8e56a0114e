import { resolve, type Settings } from '../api/defaults.js';
import type { FinalResult } from '../api/result.js';
import type { RunBus, Stored } from '../bus/bus.js';
import { NO_FINDINGS } from '../plan/findings.js';
import { decide } from '../plan/machine.js';
import { newOrders, type Brief, type Orders } from '../plan/orders.js';
import { progressOf, type Progress } from '../plan/progress.js';
import type { Controls, Sighting } from '../plan/situation.js';

/** Where a run's workers live: in pods, or in threads. Launching or removing one twice is harmless. */
export interface Fleet {
  observe(): ReadonlyMap<string, Sighting>;
  launch(workers: readonly string[]): void;
  remove(workers: readonly string[]): void;
}

export interface Standing {
  orders: Orders;
  progress: Progress;
  /** Bus time. */
  now: number;
  final?: FinalResult;
}

const PULSE_MS = 1000;

/** Puts a run on the bus. Doing so again, before it has any worker, only restarts its deadlines. */
export async function openRun(bus: RunBus, brief: Brief): Promise<void> {
  const { batchSize, maxBatches } = resolve(brief.spec);
  await bus.create(batchSize * maxBatches);
  const state = await bus.state();
  if (!state) throw new Error('the run vanished from the bus as it was opened');
  const earlier = await bus.read('orders');
  if (earlier?.value.launched.length) return;
  await bus.write('brief', brief);
  await bus.write('orders', newOrders(brief.runId, state.now), earlier?.revision ?? 0);
}

/** Observes, decides and acts for one run. It remembers nothing that it could not read again. */
export class Conductor {
  private readonly settings: Settings;
  private pulsed = { revision: 0, at: 0 };

  constructor(
    private readonly brief: Brief,
    private readonly bus: RunBus,
    private readonly fleet: Fleet,
  ) {
    this.settings = resolve(brief.spec);
  }

  /** One turn. Resolves to undefined if the bus no longer has the run, and rejects if it cannot be reached. */
  async step(controls: Controls): Promise<Standing | undefined> {
    const { bus, fleet, settings } = this;
    const state = await bus.state();
    const [stored, found] = state ? await Promise.all([bus.read('orders'), bus.read('findings')]) : [];
    if (!state || !stored) return undefined;
    const { now } = state;
    const findings = found?.value ?? NO_FINDINGS;
    const situation = {
      settings,
      silenceLimitMs: this.brief.silenceLimitMs,
      now,
      findings,
      sightings: fleet.observe(),
      controls,
    };
    const { orders, launch, remove } = decide(stored.value, situation);
    this.pulse(await this.store(stored, orders), now);
    fleet.launch(launch);
    fleet.remove(remove);
    return { orders, progress: progressOf(orders, situation), now, final: findings.final };
  }

  /** A write fails if another controller has written since, and then nothing is acted on. */
  private async store({ value, revision }: Stored<Orders>, orders: Orders): Promise<number> {
    return orders === value ? revision : this.bus.write('orders', orders, revision);
  }

  private pulse(revision: number, now: number): void {
    if (revision === this.pulsed.revision && now - this.pulsed.at < PULSE_MS) return;
    this.bus.pulse(revision);
    this.pulsed = { revision, at: now };
  }
}
