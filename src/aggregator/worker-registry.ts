import type { ReportedWorker } from '../plan/fleet-status.js';
import { isLoadWorker, type Departure } from '../plan/run-state.js';
import type { WorkerView } from '../report/view.js';
import { addHealth, EMPTY_HEALTH_SUMS } from '../stats/health.js';
import type { Health, Report, ReportSpan, ReportedWork } from '../stats/parse-report.js';
import { isStrained } from '../stats/report.js';
import type { WorkerRecord } from '../store/checkpoint.js';

/** Workers report every second, so this time is three missed reports. */
const SILENT_AFTER_MS = 3500;
/** A thread that is blocked for this long is terminated, so a report that spans more comes from a frozen process. */
const FROZEN_SECONDS = 12;
const MAX_SHOWN = 100;
/** A worker is near saturation when it has been this busy for this many seconds in a row. */
const NEAR_SATURATION = { utilization: 0.8, seconds: 2 };

function isNearSaturation(health: Health): boolean {
  return isStrained(health) || health.utilization > NEAR_SATURATION.utilization;
}

/** Tracks the state of each worker. */
export class WorkerRegistry {
  readonly entries: Map<string, WorkerRecord>;

  constructor(data: [string, WorkerRecord][] = []) {
    this.entries = new Map(data);
  }

  get all(): WorkerRecord[] {
    return [...this.entries.values()];
  }

  /** The latest run time through which any worker has worked. */
  get throughMs(): number {
    return this.findMax(({ throughMs }) => throughMs);
  }

  /** The time from the start of the load to the last response, excluding pauses. */
  get elapsedMs(): number {
    return Math.round(this.findMax(({ planMs, drainedMs, tailMs = 0 }) => planMs + drainedMs + tailMs));
  }

  /** The workers that hold a slot. This excludes the workers that run after the load. */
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

  /** Records a report. Returns false if the report is a duplicate or follows the worker's final report. */
  admit({ worker, sequence, state, exit, work, unlogged }: Report, at: number): boolean {
    const entry = this.entries.get(worker) ?? createRecord();
    if (sequence <= entry.sequence || entry.state === 'done') return false;
    entry.missed += sequence - entry.sequence - 1;
    Object.assign(entry, { sequence, state, exit, heardAt: at, unlogged: unlogged ?? entry.unlogged });
    if (state === 'ready') entry.readyAt ??= at;
    if (work) addWork(entry, work);
    this.entries.set(worker, entry);
    return true;
  }

  /** Returns the workers that have started their load, have not finished, and are not silent at `now`. */
  listWorking(now: number): WorkerRecord[] {
    return this.all.filter((entry) => entry.throughMs > 0 && entry.state !== 'done' && !isSilent(entry, now));
  }

  noteDepartures(departures: readonly Departure[]): void {
    for (const { worker, resumedMs } of departures) {
      const entry = this.entries.get(worker);
      if (entry) entry.resumedMs = resumedMs;
    }
  }

  isAnyNearSaturation(now: number): boolean {
    return this.listWorking(now).some(({ hardSeconds }) => hardSeconds >= NEAR_SATURATION.seconds);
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

/** Returns whether a worker has not done all its work, because it is still running or left before the end. */
export function isUnfinished({ state, exit }: WorkerRecord): boolean {
  return state !== 'done' || exit === 'left' || exit === 'cutOff';
}

function isSilent({ state, heardAt }: WorkerRecord, now: number): boolean {
  return state !== 'done' && now - heardAt > SILENT_AFTER_MS;
}

function createRecord(): WorkerRecord {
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

function addWork(entry: WorkerRecord, work: ReportedWork): void {
  const { users, busy, heldRows, plannedRate, health } = work;
  for (const { steps } of work.spans) {
    for (const { sent, errorsByKind } of steps) {
      entry.sent += sent;
      for (const kind in errorsByKind) entry.errors += errorsByKind[kind] ?? 0;
    }
  }
  if (work.throughMs === 0) return;
  if (entry.throughMs === 0) entry.fromMs = work.second * 1000;
  // A few milliseconds at the end say nothing about a worker's health. A long stall counts once for each second.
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

/**
 * Records a worker's drain time. Only a drain during a pause or after the load adds to the plan time. A drain between
 * two workloads is already part of the plan time.
 */
function noteDrain(entry: WorkerRecord, { phase, fromMs, toMs, tailMs = 0 }: ReportSpan): void {
  if (phase === 'drain') entry.tailMs = toMs > fromMs ? undefined : tailMs;
  else if (entry.tailMs !== undefined) {
    entry.drainedMs += entry.tailMs;
    entry.tailMs = undefined;
    entry.resumes++;
  }
}
