import { z } from 'zod';
import { reasonSchema, statusResultSchema, verdictSchema } from '../result/result.js';

const PHASES = [
  'Scheduled',
  'Queued',
  'Pending',
  'RampingUp',
  'Running',
  'Paused',
  'RampingDown',
  'Finished',
] as const;

const time = z.string().meta({ format: 'date-time' });

const condition = z.object({
  type: z.enum(['Ready', 'Reconciling', 'Stalled', 'Finished']),
  status: z.enum(['True', 'False']),
  reason: z.string(),
  message: z.string(),
  observedGeneration: z.int(),
  lastTransitionTime: time,
});

const pastRun = z.object({
  runId: z.string(),
  runKey: z.string().optional(),
  verdict: verdictSchema,
  reason: reasonSchema,
  message: z.string(),
  finishedAt: time,
  sent: z.int(),
  errors: z.int(),
  p95: z.number().optional(),
});

export const statusSchema = z.object({
  observedGeneration: z
    .int()
    // kstatus takes a resource with no status as ready, which would let a gate pass before the run.
    .meta({ default: -1 })
    .describe('The generation that the rest speaks of. Compare it before trusting the verdict.'),
  phase: z.enum(PHASES).optional().describe('Where the run is.'),
  message: z.string().optional().describe('What the run is doing or waiting for; or the verdict, explained.'),
  runId: z.string().optional().describe('The current or latest run.'),
  runNumber: z.int().optional().describe('How many runs this LoadTest has had.'),
  runKey: z.string().optional().describe('`spec.runKey` as last seen.'),
  specHash: z.string().optional().describe('A digest of the spec that the run was started from.'),
  superseding: z
    .boolean()
    .optional()
    .describe('True while this run is being ended to make way for the next.'),
  verdict: verdictSchema.optional().describe('Absent until the run has finished.'),
  requestedAt: time.optional().describe('When the run was asked for.'),
  admittedAt: time.optional().describe('When it left the queue.'),
  startedAt: time.optional().describe('When its load began.'),
  finishedAt: time.optional().describe('When it got its verdict.'),
  observedAt: time
    .optional()
    .describe(
      'While a run is under way, when the operator last looked at it. Over 10 s ago, the rest is stale.',
    ),
  busLostAt: time.optional().describe('Since when NATS has been out of reach.'),
  lastScheduledAt: time.optional().describe('Times in the schedule up to this one have been dealt with.'),
  nextRunAt: time.optional().describe('When the schedule next starts a run.'),
  workers: z
    .object({
      planned: z.int(),
      created: z.int(),
      sending: z.int(),
      silent: z.int(),
      finished: z.int(),
      replaced: z.int(),
      summary: z.string().describe('Sending, of planned.'),
    })
    .optional()
    .describe('Workers by state.'),
  results: statusResultSchema.optional().describe('Live figures, then the final result.'),
  reports: z
    .object({ service: z.string(), key: z.string() })
    .optional()
    .describe("The aggregator's namespace and Service, and the key that opens this test's reports there."),
  history: z.array(pastRun).optional().describe('The last runs, newest first.'),
  conditions: z
    .array(condition)
    .meta({ 'x-kubernetes-list-type': 'map', 'x-kubernetes-list-map-keys': ['type'] })
    .optional()
    .describe('Ready, Reconciling, Stalled and Finished, as kstatus, Flux and Helm read them.'),
});

export type Status = z.output<typeof statusSchema>;
export type Phase = (typeof PHASES)[number];
export type Condition = z.output<typeof condition>;
export type PastRun = z.output<typeof pastRun>;
export type WorkerCounts = NonNullable<Status['workers']>;

/** Whether the status speaks of a run that has left the queue and has no verdict yet. */
export function isUnderWay(status: Status | undefined): status is Status & { runId: string } {
  return status?.runId !== undefined && status.admittedAt !== undefined && status.verdict === undefined;
}

/** The counts while no report can be read: those that were sending are silent, and may or may not be sending still. */
export function unheard(workers: WorkerCounts): WorkerCounts {
  const { sending, silent, planned } = workers;
  return { ...workers, sending: 0, silent: silent + sending, summary: `?/${planned}` };
}
