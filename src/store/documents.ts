// The documents of a run in progress. They do not outlive their run, so only the current format is read.
import { z } from 'zod';
import type { Cause } from '../api/result/reasons.js';
import { levelSchema, reasonSchema, resultSchema, verdictSchema } from '../api/result/result.js';
import type { Spec } from '../api/spec/spec.js';
import type { Errand } from '../plan/errand.js';
import type { FleetStatus } from '../plan/fleet-status.js';
import { STATE_FORMAT, type RunDefinition, type RunState } from '../plan/run-state.js';
import { EXITS, WORKER_STATES } from '../stats/report.js';
import { readFormat, UnreadableData, validate } from './encoding.js';

/**
 * A run's durable state. Only the controller writes `definition`, `runState` and `errand`. Only the aggregator
 * writes `fleetStatus`.
 */
export interface Documents {
  definition: RunDefinition;
  runState: RunState;
  fleetStatus: FleetStatus;
  errand: Errand;
}

const [number, text, flag] = [z.number(), z.string(), z.boolean()];
const optional = number.optional();
const values = z.record(text, z.unknown());

export const format = z.literal(STATE_FORMAT);
export const cause = z.object({ reason: reasonSchema, message: text });
export const setup = z.object({ teardown: flag, values: values.optional(), partial: values.optional() });
export const finalResult = resultSchema.extend({ verdict: verdictSchema, ...cause.shape });
export const workerState = { state: z.enum(WORKER_STATES), exit: z.enum(EXITS).optional() };

const definition = z.object({
  format,
  runId: text,
  namespace: text,
  name: text,
  silenceLimitMs: number,
  // The controller validated the spec's fields before it admitted the run.
  spec: z.custom<Spec>((spec) => values.safeParse(spec).success),
  hosts: z.object({
    allowedHosts: z.array(text),
    allowedPrometheusHosts: z.array(text).optional(),
    allowedTokenHosts: z.array(text).optional(),
    allowLinkLocal: flag,
  }),
});

const segment = z.object({
  epoch: number,
  fromRunTime: number,
  fromPlanTime: number,
  fromArrivals: z.array(number),
  level: number,
  paused: flag,
  members: z.array(text),
});

const departure = z.object({
  worker: text,
  at: number,
  cause: z.enum(['left', 'crashed', 'silent']),
  message: text,
  replaced: flag,
  neverStarted: flag.optional(),
  resumedMs: optional,
});

const ordered = z.object({ orderedAt: number, failure: text.optional() });

const runState = z.object({
  format,
  runId: text,
  createdAt: number,
  startedAt: optional,
  closedAt: optional,
  adjusted: flag,
  fullLoadMs: optional,
  scaledDownTo: optional,
  warmedUpMs: optional,
  pauses: z.array(z.object({ fromMs: number, toMs: optional })).optional(),
  batches: z.array(z.object({ orderedAt: number, startedAt: optional })),
  launched: z.array(text),
  departures: z.array(departure),
  setup: z.object({ at: number, values }).optional(),
  segments: z.array(segment),
  trials: z.array(
    z.object({ perSecond: number, fromMs: number, judgedFromMs: number, untilMs: number, batches: number }),
  ),
  ending: cause.extend({ at: number }).optional(),
  observing: ordered.extend({ worker: text, fromMs: number, toMs: number, over: flag.optional() }).optional(),
  teardownHost: text.optional(),
  teardown: ordered.extend({ values: values.optional() }).optional(),
  summaryData: values.optional(),
});

const errand = z.object({ format, worker: text, orderedAt: number, launched: flag });

const fleetStatus = z.object({
  format,
  at: optional,
  writer: text.optional(),
  throughMs: optional,
  strained: flag.optional(),
  idle: flag.optional(),
  setup: setup.optional(),
  alarm: cause.optional(),
  workers: z.record(text, z.object({ ...workerState, silentSince: optional })),
  levels: z.array(levelSchema).optional(),
  final: finalResult.optional(),
});

const SCHEMAS: { [K in keyof Documents]: z.ZodType<Documents[K]> } = {
  definition,
  runState,
  fleetStatus,
  errand,
};

/** The message for a run that ends because another release wrote its documents. */
export const OTHER_RELEASE =
  'another release of Onrush started the run, which cannot continue after an upgrade';

/** Validates the data of a run in progress. `source` names the data in error messages. */
export function readRunData<T>(schema: z.ZodType<T>, value: unknown, source: string): T {
  if ((readFormat(value, Infinity, source) ?? STATE_FORMAT) !== STATE_FORMAT)
    throw new UnreadableData(source, OTHER_RELEASE);
  return validate(schema, value, source);
}

export function readDocument<K extends keyof Documents>(name: K, value: unknown): Documents[K] {
  return readRunData(SCHEMAS[name], value, name);
}

/** Returns the cause with which a run ends when its own data cannot be read. */
export function explainUnreadable({ message }: UnreadableData): Cause {
  return { reason: 'ResultsLost', message: `Could not read the run's ${message}. Run the test again` };
}
