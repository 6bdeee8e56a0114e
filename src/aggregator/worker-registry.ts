import type { ReportedWorker } from '../plan/fleet-status.js';
import { isLoadWorker, type Departure } from '../plan/run-state.js';
import type { WorkerView } from '../report/view.js';
import { addHealth, EMPTY_HEALTH_SUMS } from '../stats/health.js';
import type { Health, Report, Span, Work } from '../stats/parse-report.js';
import { isStrained } from '../stats/report.js';
import type { WorkerRecord } from '../store/checkpoint.js';

/** Workers report each second, so this is three reports missed. */
const SILENT_AFTER_MS = 3500;
/** A thread that is blocked for this long is ended, so a report that spans more is of a process that was frozen. */
const FROZEN_SECONDS = 12;
const MAX_SHOWN = 100;
/** A worker is near saturation when it has been this busy for this many seconds in a row. */
const NEAR_SATURATION = { utilization: 0.8, seconds: 2 };

function isNearSaturation(health: Health): boolean {
  return isStrained(health) || health.utilization > NEAR_SATURATION.utilization;
}

/** What is known of each worker. */
export class WorkerRegistry {
  readonly entries: Map<string, WorkerRecord>;

  constructor(data: [string, WorkerRecord][] = []) {
    this.entries = new Map(data);
  }

  get all(): WorkerRecord[] {
    return [...this.entries.values()];
  }

  /** The run time through which any has worked. */
  get throughMs(): number {
    return this.findMax(({ throughMs }) => throughMs);
  }

  /** The workers that hold a slot, unlike those that work after the load. */
  get loadWorkers(): WorkerRecord[] {
    return [...this.entries].flatMap(([worker, entry]) => (isLoadWorker(worker) ? entry : []));
  }

  get anyDone(): boolean {
    return this.all.some(({ state }) => state === 'done');
  }

  /** Returns the largest of the workers' figures, or zero if there is no worker. */
  findMax(read: (worker: WorkerRecord) => number): number {
    return this.all.reduce((most, worker) => Math.max(most, read(worker)), 0);
  }

  /** Notes a report, and returns false if it has been seen before or comes after its worker's last. */
  admit({ worker, sequence, state, exit, work, unlogged }: Report, at: number): boolean {
    const entry = this.entries.get(worker) ?? newRecord();
    if (sequence <= entry.sequence || entry.state === 'done') return false;
    entry.missed += sequence - entry.sequence - 1;
    Object.assign(entry, { sequence, state, exit, heardAt: at, unlogged: unlogged ?? entry.unlogged });
    if (state === 'ready') entry.readyAt ??= at;
    if (work) addWork(entry, work);
    this.entries.set(worker, entry);
    return true;
  }

  /** The workers that have begun their load and not ended it, and are still heard from at `now`. */
  atWork(now: number): WorkerRecord[] {
    return this.all.filter((entry) => entry.throughMs > 0 && entry.state !== 'done' && !isSilent(entry, now));
  }

  noteDepartures(departures: readonly Departure[]): void {
    for (const { worker, resumedMs } of departures) {
      const entry = this.entries.get(worker);
      if (entry) entry.resumedMs = resumedMs;
    }
  }

  nearSaturation(now: number): boolean {
    return this.atWork(now).some(({ hardSeconds }) => hardSeconds >= NEAR_SATURATION.seconds);
  }

  fleetStatus(now: number): Record<string, ReportedWorker> {
    return Object.fromEntries(
      [...this.entries].map(([worker, entry]) => [
        worker,
        {
          state: entry.state,
          exit: entry.exit,
          silentSince: isSilent(entry, now) ? entry.heardAt : undefined,
        },
      ]),
    );
  }

  views(now: number): WorkerView[] {
    const views = [...this.entries].map(([worker, entry]): WorkerView => {
      const { state, exit, sent, errors, latest, strain } = entry;
      const mean = (key: keyof Health): number =>
        Number((strain[key] / Math.max(1, strain.seconds)).toPrecision(3));
      const working = state === 'ready' && entry.throughMs > 0 ? 'sending' : state;
      const shown = exit ?? (isSilent(entry, now) ? 'silent' : working);
      return {
        worker,
        state: shown,
        users: exit ? 0 : (latest?.users ?? 0),
        sent,
        errors,
        utilization: mean('utilization'),
        lagMs: mean('lagMs'),
      };
    });
    const calm = ({ state }: WorkerView): number =>
      Number(['sending', 'finished', 'exhausted'].includes(state));
    return views
      .sort((a, b) => calm(a) - calm(b) || parseInt(a.worker) - parseInt(b.worker))
      .slice(0, MAX_SHOWN);
  }
}

/** Whether it has not done all its work: it is still at it, or went before the end. */
export function isUnfinished({ state, exit }: WorkerRecord): boolean {
  return state !== 'done' || exit === 'left' || exit === 'cutOff';
}

function isSilent({ state, heardAt }: WorkerRecord, now: number): boolean {
  return state !== 'done' && now - heardAt > SILENT_AFTER_MS;
}

function newRecord(): WorkerRecord {
  return {
    sequence: 0,
    state: 'preparing',
    heardAt: 0,
    fromMs: 0,
    throughMs: 0,
    planMs: 0,
    strain: EMPTY_HEALTH_SUMS,
    missed: 0,
    unlogged: 0,
    sent: 0,
    errors: 0,
    hardSeconds: 0,
    drainedMs: 0,
    resumes: 0,
  };
}

function addWork(entry: WorkerRecord, work: Work): void {
  const { users, busy, heldRows, plannedRate, health } = work;
  for (const { steps } of work.spans) {
    for (const { sent, errorsByKind } of steps) {
      entry.sent += sent;
      for (const kind in errorsByKind) entry.errors += errorsByKind[kind] ?? 0;
    }
  }
  if (work.throughMs === 0) return;
  if (entry.throughMs === 0) entry.fromMs = work.second * 1000;
  // A few milliseconds at the end say nothing of a worker's health. A stall of several seconds counts as several.
  const spanned = Math.round(
    (work.throughMs - Math.max(entry.throughMs, entry.fromMs, work.second * 1000)) / 1000,
  );
  const seconds = spanned > FROZEN_SECONDS ? 0 : spanned;
  entry.missed += work.stalled ? spanned : spanned - seconds;
  if (work.spans.some(({ phase }) => phase !== 'warmUp'))
    for (let i = 0; i < seconds; i++) entry.strain = addHealth(entry.strain, health);
  entry.hardSeconds = isNearSaturation(health) ? entry.hardSeconds + seconds : 0;
  entry.throughMs = work.throughMs;
  entry.planMs = work.planMs;
  entry.latest = { users, busy, heldRows, plannedRate, health };
  for (const span of work.spans) noteDrain(entry, span);
}

/** Only in a pause, or after the load, does a drain add to the plan's time: one between two workloads is within it. */
function noteDrain(entry: WorkerRecord, { phase, fromMs, toMs, tailMs = 0 }: Span): void {
  if (phase === 'drain') entry.tailMs = toMs > fromMs ? undefined : tailMs;
  else if (entry.tailMs !== undefined) {
    entry.drainedMs += entry.tailMs;
    entry.tailMs = undefined;
    entry.resumes++;
  }
}
