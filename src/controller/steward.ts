import { resolve } from '../api/defaults.js';
import { formatDuration, parseDuration } from '../api/duration.js';
import { messageOf } from '../api/errors.js';
import type { Cause } from '../api/reasons.js';
import type { Status } from '../api/status.js';
import { plural } from '../api/text.js';
import { tolerate } from '../kube/client.js';
import { pathOf, timeOf, type LoadTest } from '../kube/objects.js';
import { STATE_FORMAT, type Brief } from '../plan/orders.js';
import { Conductor, openRun, type Standing } from './conductor.js';
import { PodFleet } from './fleet.js';
import { boundedSpec } from './guard-rails.js';
import type { Installation } from './installation.js';
import { runNameOf } from './pod.js';
import type { Pods } from './pods.js';
import { abandonRun, finishRun } from './runs.js';

type Open = Status & { runId: string };

/** How long NATS may be out of reach, and how long the aggregator may take over a result. */
const BUS_PATIENCE_MS = 3 * 60_000;
const RESULT_PATIENCE_MS = 2 * 60_000;

const LOST: Cause = {
  reason: 'ResultsLost',
  message: "NATS no longer has the run's data. Check that its volume is persistent",
};

/** Sees one run through, from the queue to its verdict, and says at each turn what its status should be. */
export class Steward {
  fleet: PodFleet | undefined;
  /** Whether it is past the queue, which the cache of statuses does not show until a moment later. */
  hasPlace = false;
  private conductor: Conductor | undefined;

  constructor(
    readonly runId: string,
    private readonly pods: Pods,
    private readonly installation: Installation,
  ) {}

  /** For a run that is not yet admitted. No pod is created until the status that this returns is stored. */
  async admit(test: LoadTest, status: Open, ahead: number): Promise<Status> {
    const { config, hub } = this.installation;
    const { maxConcurrent, allowedHosts, allowLinkLocal } = config.guardRails;
    this.hasPlace = maxConcurrent === 0 || ahead < maxConcurrent;
    if (!this.hasPlace) {
      return {
        ...status,
        phase: 'Queued',
        message: `Behind ${plural(ahead, 'run')}; ${maxConcurrent} may go at once`,
      };
    }
    const brief: Brief = {
      format: STATE_FORMAT,
      runId: this.runId,
      namespace: test.metadata.namespace,
      name: test.metadata.name,
      spec: boundedSpec(test.spec, config.guardRails),
      hosts: { allowedHosts, allowLinkLocal },
      silenceLimitMs: parseDuration(config.workers.silenceLimit),
    };
    try {
      await openRun(hub.run(this.runId), brief);
    } catch (error) {
      return withoutBus(status, error, resolve(brief.spec).startTimeoutMs);
    }
    return {
      ...status,
      phase: 'Pending',
      message: 'Creating the first batch',
      admittedAt: timeOf(Date.now()),
      busLostAt: undefined,
    };
  }

  /** For a run under way. */
  async advance(test: LoadTest, status: Open, stop: Cause | undefined): Promise<Status> {
    const { paused = false, loadPercent = 100 } = test.spec;
    let next: Status;
    try {
      const conductor = (this.conductor ??= await this.takeOver(test));
      next = statusOf(status, await conductor?.step({ paused, loadPercent, stop }));
    } catch (error) {
      // With no bus to carry a stop, the pods' deletion does it.
      next =
        stop && status.busLostAt
          ? abandonRun(status, stop, Date.now())
          : withoutBus(status, error, BUS_PATIENCE_MS);
    }
    if (next.verdict) await this.revoke(test);
    return next;
  }

  private async takeOver(test: LoadTest): Promise<Conductor | undefined> {
    const bus = this.installation.hub.run(this.runId);
    const brief = (await bus.state()) && (await bus.read('brief'))?.value;
    if (!brief) return undefined;
    this.fleet = new PodFleet(test, brief, this.pods, this.installation);
    return new Conductor(brief, bus, this.fleet);
  }

  /** Done before the verdict is written, so that a crash in between cannot leave the Secret behind. */
  private async revoke({ metadata: { namespace, name } }: LoadTest): Promise<void> {
    await this.fleet?.close();
    const secret = { namespace, name: runNameOf({ name, runId: this.runId }) };
    await this.installation.kube.call('DELETE', pathOf('secrets', secret)).catch(tolerate(403, 404));
  }
}

function statusOf(status: Open, standing: Standing | undefined): Status {
  if (!standing) return abandonRun(status, LOST, Date.now());
  const { orders, progress, now, final } = standing;
  const next = {
    ...status,
    ...progress,
    busLostAt: undefined,
    startedAt: orders.startedAt === undefined ? undefined : timeOf(orders.startedAt),
  };
  if (final) return finishRun(next, final, Date.now());
  if (now - (orders.closedAt ?? now) <= RESULT_PATIENCE_MS) return next;
  const message = `The aggregator gave no result within ${formatDuration(RESULT_PATIENCE_MS)}. Check that it is running`;
  return abandonRun(next, { reason: 'ResultsLost', message }, Date.now());
}

function withoutBus(status: Open, error: unknown, patienceMs: number): Status {
  const now = Date.now();
  const busLostAt = status.busLostAt ?? timeOf(now);
  const limitMs = Math.min(patienceMs, BUS_PATIENCE_MS);
  if (now - Date.parse(busLostAt) <= limitMs)
    return { ...status, busLostAt, message: `Waiting for NATS: ${messageOf(error)}` };
  const message = `NATS could not be used for ${formatDuration(limitMs)}: ${messageOf(error)}. Check its pod, and the room on its volume`;
  return abandonRun(status, { reason: 'BusUnavailable', message }, now);
}
