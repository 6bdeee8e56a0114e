import { getErrorMessage } from '../runtime/errors.js';
import type { Log } from '../runtime/log.js';
import { pause } from '../runtime/waiting.js';
import { tolerate, type Kube } from './client.js';
import { buildResourcePath, type NamespacedName } from './objects.js';

interface KubeLease {
  metadata: { name: string; resourceVersion?: string };
  spec: { holderIdentity?: string; leaseDurationSeconds?: number; renewTime?: string; acquireTime?: string };
}

const LEASE_MS = 12_000;
const RETRY_MS = 2000;
/** A leader that cannot renew its Lease steps down after this time, well before another candidate may take over. */
const GIVE_UP_MS = 8000;

export interface Candidate {
  identity: string;
  /**
   * Whether the leader keeps leading while the API server is unreachable, until it sees another holder. This is safe
   * only for a role whose writes are all fenced.
   */
  outlastsOutages?: boolean;
}

function callLeases(
  kube: Kube,
  method: string,
  place: Partial<NamespacedName>,
  body?: KubeLease,
): Promise<KubeLease> {
  return kube.call(method, buildResourcePath('leases', place), {
    body,
    signal: AbortSignal.timeout(2 * RETRY_MS),
  });
}

/** Measures how long a Lease has gone without renewal, using the clock of this process. */
export class LeaseWatch {
  private seen = { version: '', changedAt: 0, at: 0 };

  constructor(
    private readonly kube: Kube,
    private readonly place: NamespacedName,
  ) {}

  /**
   * The time since the last renewal. It is undefined if the holder may still be leading, or if no recent read has
   * succeeded.
   */
  get lapsedMs(): number | undefined {
    const ms = this.seen.at - this.seen.changedAt;
    return ms > GIVE_UP_MS && performance.now() - this.seen.at < 2 * RETRY_MS ? ms : undefined;
  }

  async poll(): Promise<void> {
    const lease = await callLeases(this.kube, 'GET', this.place);
    const [version = '', at] = [lease.metadata.resourceVersion, performance.now()];
    this.seen = { version, at, changedAt: version === this.seen.version ? this.seen.changedAt : at };
  }
}

/** Elects a leader with a Lease. Each candidate times the expiry with its own clock, so clocks need not agree. */
export class Election {
  private lease: KubeLease | undefined;
  private changedAt = 0;
  private readonly identity: string;

  constructor(
    private readonly kube: Kube,
    private readonly place: NamespacedName,
    private readonly candidate: Candidate,
    private readonly log: Log,
  ) {
    this.identity = candidate.identity;
  }

  /** Calls `lead` for each term won, with a signal that aborts when the term ends. Runs until `signal` aborts. */
  async campaign(lead: (term: AbortSignal) => Promise<void>, signal: AbortSignal): Promise<void> {
    do {
      if (!(await this.claim())) continue;
      this.log.info({ identity: this.identity }, 'leading');
      const term = new AbortController();
      await Promise.all([lead(term.signal), this.hold(term, signal)]);
    } while (await pause(RETRY_MS, signal));
    // Releasing the Lease lets the next leader start without waiting for it to expire.
    if (this.lease?.spec.holderIdentity === this.identity) await this.write({}).catch(() => undefined);
  }

  private async hold(term: AbortController, signal: AbortSignal): Promise<void> {
    const expiry = this.candidate.outlastsOutages ? undefined : setTimeout(term.abort.bind(term), GIVE_UP_MS);
    while ((await pause(RETRY_MS, signal)) && !term.signal.aborted) {
      if (await this.claim()) expiry?.refresh();
      else if ((this.lease?.spec.holderIdentity ?? this.identity) !== this.identity) break;
    }
    clearTimeout(expiry);
    term.abort();
    this.log.info({ identity: this.identity }, 'no longer leading');
  }

  private async claim(): Promise<boolean> {
    try {
      const found = await callLeases(this.kube, 'GET', this.place).catch(tolerate(404));
      if (found?.metadata.resourceVersion !== this.lease?.metadata.resourceVersion)
        this.changedAt = performance.now();
      this.lease = found;
      const holder = found?.spec.holderIdentity;
      if (holder && holder !== this.identity && performance.now() - this.changedAt < LEASE_MS) return false;
      // The timestamps of a Lease have six decimal places.
      const renewTime = new Date().toISOString().replace('Z', '000Z');
      const acquireTime = holder === this.identity ? found?.spec.acquireTime : renewTime;
      await this.write({
        holderIdentity: this.identity,
        leaseDurationSeconds: LEASE_MS / 1000,
        renewTime,
        acquireTime,
      });
      return true;
    } catch (error) {
      this.log.warn({ error: getErrorMessage(error) }, 'could not acquire the lease');
      return false;
    }
  }

  private async write(spec: KubeLease['spec']): Promise<void> {
    const { namespace, name } = this.place;
    const body = { metadata: this.lease?.metadata ?? { name }, spec };
    this.lease = await (this.lease
      ? callLeases(this.kube, 'PUT', this.place, body)
      : callLeases(this.kube, 'POST', { namespace }, body));
  }
}
