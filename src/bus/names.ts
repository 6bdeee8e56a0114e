import { createHmac } from 'node:crypto';
import type { Documents } from '../store/documents.js';

/*
 * NATS checks where a client may publish, but not where the client asks for a reply to be sent. A worker could
 * therefore make the server write to any subject that it can name. So every name includes a part that is derived from
 * the installation's secret, and a worker receives only the names of its own run.
 */

function computeTag(secret: string, name: string): string {
  return createHmac('sha256', secret).update(name).digest('hex').slice(0, 20);
}

export function deriveChannel(runId: string, secret: string): string {
  return `${runId}_${computeTag(secret, runId)}`;
}

export function deriveBucket(secret: string): string {
  return `onrush_${computeTag(secret, 'archive')}`;
}

const PARTS = ['reports', 'state', 'leases'] as const;

export type StreamPart = (typeof PARTS)[number];

/** The names of a run's streams and subjects. */
export class BusNames {
  constructor(readonly channel: string) {}

  static parseStreamRunId(stream: string, secret: string): string | undefined {
    const [, runId = '', channel] = /^onrush_(?=([a-z\d]+))(\w+)_[a-z]+$/.exec(stream) ?? [];
    return channel === deriveChannel(runId, secret) ? runId : undefined;
  }

  get streams(): string[] {
    return PARTS.map((part) => this.stream(part));
  }

  get inbox(): string {
    return `_INBOX_${this.channel}`;
  }

  stream(part: StreamPart): string {
    return `onrush_${this.channel}_${part}`;
  }

  subject(part: StreamPart, leaf?: string): string {
    return `onrush.${this.channel}.${part}${leaf === undefined ? '' : `.${leaf}`}`;
  }

  documentSubject(name: keyof Documents): string {
    return this.subject('state', name);
  }

  get heartbeatSubject(): string {
    return `onrush.${this.channel}.pulse`;
  }

  /** The complete permissions of a worker in this run. */
  get workerPermissions(): { pub: { allow: string[] }; sub: { allow: string[] } } {
    const readable = (['definition', 'runState'] as const).map(
      (name) => `$JS.API.DIRECT.GET.${this.stream('state')}.${this.documentSubject(name)}`,
    );
    const clock = `$JS.API.STREAM.INFO.${this.stream('reports')}`;
    return {
      pub: { allow: [this.subject('reports'), this.subject('leases', '*'), clock, ...readable] },
      sub: { allow: [this.heartbeatSubject, `${this.inbox}.>`] },
    };
  }
}
