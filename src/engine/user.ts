import { MAX_TIMER_MS, type Range } from '../api/duration.js';
import type { Row } from './data/table.js';
import { Session } from './http/session.js';
import type { Stage } from './scenario.js';
import type { Scope } from './steps/template.js';

export function drawFrom({ minMs, maxMs }: Range): number {
  return minMs + Math.random() * (maxMs - minMs);
}

/** A virtual user. */
export class User implements Scope {
  iteration = -1;
  rows: Record<string, Row | undefined> = {};
  vars: Record<string, unknown> | undefined;
  /** Whether it is in an iteration. */
  busy = false;
  readonly session: Session;
  /** Ends its sleeps. A script may have more than one. */
  private alarms: Set<() => void> | undefined;

  constructor(
    readonly id: number,
    readonly stage: Stage,
  ) {
    this.session = new Session(stage.network);
  }

  /** Resolves after `ms`, or at `wake`; at once after a stop. */
  sleep(ms: number): Promise<void> {
    if (this.stage.gate.stopped) return Promise.resolve();
    return new Promise((resolve) => {
      const alarm = (): void => {
        clearTimeout(timer);
        this.alarms?.delete(alarm);
        resolve();
      };
      const timer = setTimeout(alarm, Math.min(MAX_TIMER_MS, Math.round(ms)));
      (this.alarms ??= new Set()).add(alarm);
    });
  }

  wake(): void {
    for (const alarm of this.alarms ?? []) alarm();
  }
}
