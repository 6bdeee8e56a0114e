import { messageOf } from '../runtime/errors.js';
import type { Log } from '../runtime/log.js';
import { pause } from '../runtime/waiting.js';
import { tolerate, type Kube } from './client.js';
import { pathOf, type Place } from './objects.js';

interface Lease {
  metadata: { name: string; resourceVersion?: string };
  spec: { holderIdentity?: string; leaseDurationSeconds?: number; renewTime?: string; acquireTime?: string };
}

const LEASE_MS = 12_000;
const RETRY_MS = 2000;
/** A leader that cannot renew steps down well before anyone else may step up. */
const GIVE_UP_MS = 8000;

export interface Candidate {
  identity: string;
  /**
   * Whether it leads on while the API server is out of reach, until it sees another holder. That is safe only
   * for a role whose writes are all fenced.
   */
  outlastsOutages?: boolean;
}

function callLeases(kube: Kube, method: string, place: Partial<Place>, body?: Lease): Promise<Lease> {
  return kube.call(method, pathOf('leases', place), { body, signal: AbortSignal.timeout(2 * RETRY_MS) });
}

/** Tells how long a Lease has gone without being renewed, by this process's own clock. */
export class LeaseWatch {
  private seen = { version: '', changedAt: 0, at: 0 };

  constructor(
    private readonly kube: Kube,
    private readonly place: Place,
  ) {}

  /** Undefined while its holder may still be leading, and when no look has been answered lately. */
  get lapsedMs(): number | undefined {
    const ms = this.seen.at - this.seen.changedAt;
    return ms > GIVE_UP_MS && performance.now() - this.seen.at < 2 * RETRY_MS ? ms : undefined;
  }

  async look(): Promise<void> {
    const lease = await callLeases(this.kube, 'GET', this.place);
    const [version = '', at] = [lease.metadata.resourceVersion, performance.now()];
    this.seen = { version, at, changedAt: version === this.seen.version ? this.seen.changedAt : at };
  }
}

/** Leader election on a Lease. Expiry is timed by each candidate's own clock, so clocks need not agree. */
export class Election {
  private lease: Lease | undefined;
  private changedAt = 0;
  private readonly identity: string;

  constructor(
    private readonly kube: Kube,
    private readonly place: Place,
    private readonly candidate: Candidate,
    private readonly log: Log,
  ) {
    this.identity = candidate.identity;
  }

  /** Calls `lead` for each term won, with a signal that aborts when it ends. Runs until `signal` aborts. */
  async campaign(lead: (term: AbortSignal) => Promise<void>, signal: AbortSignal): Promise<void> {
    do {
      if (!(await this.claim())) continue;
      this.log.info({ identity: this.identity }, 'leading');
      const term = new AbortController();
      await Promise.all([lead(term.signal), this.hold(term, signal)]);
    } while (await pause(RETRY_MS, signal));
    // Letting go spares the next leader the wait.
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
      // A Lease's times have six decimals.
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
      this.log.warn({ error: messageOf(error) }, 'the lease could not be claimed');
      return false;
    }
  }

  private async write(spec: Lease['spec']): Promise<void> {
    const { namespace, name } = this.place;
    const body = { metadata: this.lease?.metadata ?? { name }, spec };
    this.lease = await (this.lease
      ? callLeases(this.kube, 'PUT', this.place, body)
      : callLeases(this.kube, 'POST', { namespace }, body));
  }
}
