import { randomUUID } from 'node:crypto';
import { Conflict, type RunBus } from '../bus/bus.js';
import { EMPTY_FLEET_STATUS, type FleetStatus } from '../plan/fleet-status.js';
import type { RunDefinition } from '../plan/run-state.js';
import type { Checkpoint } from '../store/checkpoint.js';

export interface CheckpointStore {
  loadCheckpoint(definition: RunDefinition): Promise<(Checkpoint & { revision?: number }) | undefined>;
  /** Rejects with a Conflict unless `revision` is the latest revision. Zero means that no checkpoint exists yet. */
  saveCheckpoint(
    definition: RunDefinition,
    checkpoint: Checkpoint,
    revision: number,
  ): Promise<number | undefined>;
}

export class Superseded extends Error {
  override name = 'Superseded';
  readonly code = 'ERR_SUPERSEDED';
  override message = 'another aggregator has taken over the run';
}

type Document = 'fleetStatus' | 'checkpoint';

/**
 * The right to write a run's fleet status and checkpoint. An aggregator takes the claim by rewriting both documents, in
 * that order. Each later write is conditional on the previous write, so a replaced aggregator cannot store either
 * document. It also cannot trim the log past the checkpoint from which its successor started.
 */
export class Claim {
  private readonly writer = randomUUID();
  private readonly revisions: Record<Document, number> = { fleetStatus: 0, checkpoint: 0 };

  constructor(
    private readonly bus: RunBus,
    private readonly store: CheckpointStore,
    private readonly definition: RunDefinition,
  ) {}

  /**
   * Takes the claim, and resolves to the documents that were last stored. `first` creates the checkpoint if there is
   * none.
   */
  async take(
    first: () => Promise<Checkpoint>,
  ): Promise<{ fleetStatus: FleetStatus; checkpoint?: Checkpoint }> {
    const { bus, store, definition, writer, revisions } = this;
    const { value: fleetStatus = EMPTY_FLEET_STATUS, revision = 0 } = (await bus.read('fleetStatus')) ?? {};
    revisions.fleetStatus = await bus.write('fleetStatus', { ...fleetStatus, writer }, revision);
    const checkpoint = await store.loadCheckpoint(definition);
    const { revision: loaded = 0, ...kept } = checkpoint ?? { ...(await first()), revision: 0 };
    revisions.checkpoint = (await store.saveCheckpoint(definition, { ...kept, writer }, loaded)) ?? 0;
    return { fleetStatus, checkpoint };
  }

  publish(fleetStatus: FleetStatus): Promise<void> {
    const { bus, writer } = this;
    return this.write(
      'fleetStatus',
      (revision) => bus.write('fleetStatus', { ...fleetStatus, writer }, revision),
      async () => {
        const stored = await bus.read('fleetStatus');
        return stored && { writer: stored.value.writer, revision: stored.revision };
      },
    );
  }

  save(checkpoint: Checkpoint): Promise<void> {
    const { store, definition, writer } = this;
    return this.write(
      'checkpoint',
      (revision) => store.saveCheckpoint(definition, { ...checkpoint, writer }, revision),
      () => store.loadCheckpoint(definition),
    );
  }

  /**
   * Writes a document. Retries once if the conflict is with this claim's own earlier write, whose response was lost.
   */
  private async write(
    document: Document,
    attempt: (revision: number) => Promise<number | undefined>,
    read: () => Promise<{ writer?: string; revision?: number } | undefined>,
  ): Promise<void> {
    const written = await attempt(this.revisions[document]).catch(async (error: unknown) => {
      if (!(error instanceof Conflict)) throw error;
      const { writer, revision = 0 } = (await read()) ?? {};
      if (writer !== this.writer) throw new Superseded();
      return attempt(revision);
    });
    this.revisions[document] = written ?? 0;
  }
}
