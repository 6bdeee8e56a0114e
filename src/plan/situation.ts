import type { Settings } from '../api/defaults.js';
import type { Cause } from '../api/reasons.js';
import type { Findings } from './findings.js';
import { LEAD_MS, rosterOf, type Orders, type Post } from './orders.js';
import { Schedule } from './schedule.js';

/** A worker as its host sees it: a pod, or a thread. */
export type Sighting =
  | { state: 'refused'; problem: string }
  | { state: 'starting'; problem?: string }
  | { state: 'running' }
  /** `reported`: it ended in good order, and its last report is in the log. */
  | { state: 'ended'; how: 'reported' | 'left' | 'crashed'; message: string };

/** What a person asks of the run under way. */
export interface Controls {
  paused: boolean;
  loadPercent: number;
  stop?: Cause;
}

/** Everything outside the orders that a decision may depend on. */
export interface Situation {
  settings: Settings;
  silenceLimitMs: number;
  /** Bus time. */
  now: number;
  findings: Findings;
  sightings: ReadonlyMap<string, Sighting>;
  controls: Controls;
}

/** One rule of the state machine. It returns the orders that it was given when it has nothing to change. */
export type Policy = (orders: Orders, situation: Situation) => Orders;

/** Whether `worker` has got ready, whatever it has done since. */
export function hasBeenReady(worker: string, { findings }: Situation): boolean {
  const found = findings.workers[worker];
  return found?.state === 'ready' || found?.exit === 'finished' || found?.exit === 'exhausted';
}

export function isDone(worker: string, { findings }: Situation): boolean {
  return findings.workers[worker]?.state === 'done';
}

export function isExhausted({ findings }: Situation): boolean {
  return Object.values(findings.workers).some(({ exit }) => exit === 'exhausted');
}

/** The plan time at `at`, in bus time. */
export function planTimeOf(orders: Orders, { settings, now }: Situation, at = now): number {
  return orders.startedAt === undefined
    ? 0
    : new Schedule(settings, orders).planTimeAt(at - orders.startedAt);
}

/** The earliest plan time that a change made now may touch. */
export function nextPlanTime(orders: Orders, situation: Situation): number {
  return planTimeOf(orders, situation, situation.now + LEAD_MS);
}

/** Tells whether a worker that joined now would have nothing left to do. */
export function tooLateFor(orders: Orders, situation: Situation): (worker: string) => boolean {
  if (orders.ending ?? isExhausted(situation)) return () => true;
  const schedule = new Schedule(situation.settings, orders);
  const planTime = planTimeOf(orders, situation);
  return (worker) => planTime >= schedule.endOf(worker);
}

export function unreadyPosts(orders: Orders, situation: Situation): Post[] {
  return rosterOf(orders, situation.settings).filter(({ worker }) => !hasBeenReady(worker, situation));
}

/** Why `worker` is not ready yet, as the end of a sentence that begins with its name. */
export function whyNotReady(worker: string, { findings, sightings }: Situation): string {
  const sighting = sightings.get(worker);
  if (findings.workers[worker]) return 'is waiting for startWhen or a setup hook';
  if (sighting && 'problem' in sighting && sighting.problem) return `cannot start: ${sighting.problem}`;
  if (sighting?.state !== 'running') return 'is starting';
  return 'is running, but has not been heard from: check that it can reach NATS, and that the aggregator is up';
}
