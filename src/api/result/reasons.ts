export const EXIT_CODES = { Passed: 0, Failed: 1, Error: 2, Inconclusive: 3, Aborted: 130 } as const;

export type Verdict = keyof typeof EXIT_CODES;

/**
 * Every reason that a result can have, with its verdict and meaning. If several reasons apply, the result has the first
 * in this list. The reference is generated from this object.
 */
export const REASONS = {
  StoppedByUser: [
    'Aborted',
    'The run was stopped by `spec.abort`, Ctrl-C, an abort signal, or the deletion of its namespace.',
  ],
  Superseded: ['Aborted', 'The spec changed, and a new run replaced this run.'],
  Restored: ['Aborted', 'The LoadTest was restored from a backup without its status, so no run was started.'],
  InvalidInput: ['Error', 'The spec, or a file that it refers to, is invalid.'],
  NotAllowed: ['Error', "The installation's guard rails do not allow the test."],
  WorkersNotStarted: [
    'Error',
    'A worker was not ready within `workers.startTimeout`, or its pod is invalid.',
  ],
  WorkerCrashed: ['Error', 'A worker crashed repeatedly, or was lost during `setupRun`.'],
  WorkerStuck: ['Error', "A script or regular expression blocked a worker's thread."],
  TargetNotReady: ['Error', 'The `startWhen` request never got the expected response.'],
  PrometheusUnavailable: ['Error', 'The Prometheus of `observe` could not be asked before the load.'],
  CallCannotWait: ['Error', 'A k6 script made a blocking call in a place where it cannot wait.'],
  HookFailed: [
    'Error',
    'A run hook or worker hook threw or never returned, or a step of `setupRun` or `teardownRun` failed.',
  ],
  BaselineMissing: [
    'Error',
    '`baseline.required` is true and there is no baseline, or the stored baseline cannot be read.',
  ],
  DeadlineExceeded: ['Error', 'The run exceeded `spec.deadline`.'],
  BusUnavailable: ['Error', 'NATS was unreachable or out of storage for too long.'],
  ResultsLost: [
    'Error',
    "The run's data was lost or could not be read (for example, after an upgrade), or the aggregator never produced a result.",
  ],
  AbortedOnError: ['Failed', '`abortOnError` is set, and a request failed.'],
  AbortedOnThreshold: ['Failed', 'A threshold of a k6 script has `abortOnFail`, and broke.'],
  ScriptAborted: ['Failed', 'A k6 script called `test.abort`.'],
  ScriptFailed: ['Failed', 'A k6 script called `test.fail`.'],
  TooManyErrors: ['Failed', 'A threshold on errors broke, or a step or scenario failed most of the time.'],
  ExitConditionFailed: ['Failed', 'A `failed` exit condition fired.'],
  ThresholdBroken: ['Failed', 'A threshold broke.'],
  CheckFailed: ['Failed', 'A check failed most of the time.'],
  TooManyDrops: ['Failed', 'A scenario dropped most of its iterations because the target was slow.'],
  GeneratorSaturated: [
    'Inconclusive',
    'The workers could not keep up, so the results do not reflect the target.',
  ],
  TooMuchLost: ['Inconclusive', 'Workers were lost, and too much of the load or of its reports is missing.'],
  PlanIncomplete: ['Inconclusive', 'Less than 90% of the planned load ran.'],
  FailuresNotJudged: [
    'Inconclusive',
    'In a k6 script, most requests failed, most iterations threw, or a check never passed, and no threshold covers that.',
  ],
  NoSamples: [
    'Inconclusive',
    'A threshold, exit condition, scenario or step had no samples to judge, or a phase was cut short.',
  ],
  SamplesMissing: [
    'Inconclusive',
    'A threshold held, but users were stalled, iterations were cut off, or samples came too late for their windows.',
  ],
  NotObserved: ['Inconclusive', 'A threshold uses a query whose data was incomplete.'],
  ScaledDown: ['Inconclusive', '`loadPercent` reduced the load below the planned load.'],
  CapacityNotConfirmed: ['Inconclusive', 'The highest level that held did not hold again at the end.'],
  BaselineUnsuitable: [
    'Inconclusive',
    'The baseline did not pass, had a different load, or lacks a required value.',
  ],
  NoBaseline: [
    'Inconclusive',
    'There is no baseline. All other criteria held, so this run can become the baseline.',
  ],
  BaselineRecorded: [
    'Passed',
    'There was no baseline. All other criteria held, and this run is now the baseline.',
  ],
  ThresholdsHeld: ['Passed', 'The load ran to completion, and every criterion held.'],
  ExitConditionPassed: ['Passed', 'A `passed` exit condition ended the load, and every criterion held.'],
  DataExhausted: ['Passed', 'The `unique` rows ran out, and every criterion held.'],
  CapacityFound: ['Passed', 'The search found a rate at which the thresholds hold.'],
} as const satisfies Record<string, readonly [Verdict, string]>;

export type Reason = keyof typeof REASONS;

/** Why a run is ending, or why it has its verdict. */
export interface Cause {
  reason: Reason;
  message: string;
}

export function getReasonVerdict(reason: Reason): Verdict {
  return REASONS[reason][0];
}

/** Returns whether a worker that reports `reason` stops the other workers. Otherwise the load goes on. */
export function endsRun(reason: Reason): boolean {
  return reason !== 'DataExhausted' && reason !== 'ScriptFailed' && reason !== 'CallCannotWait';
}
