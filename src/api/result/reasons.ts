export const EXIT_CODES = { Passed: 0, Failed: 1, Error: 2, Inconclusive: 3, Aborted: 130 } as const;

export type Verdict = keyof typeof EXIT_CODES;

/**
 * Every reason that a result can give, with its verdict and its meaning. Where several apply, the result gives the
 * first in this list. The reference is generated from this.
 */
export const REASONS = {
  StoppedByUser: ['Aborted', 'Stopped by `spec.abort`, Ctrl-C or an abort signal.'],
  Superseded: ['Aborted', 'The spec changed, and a new run took its place.'],
  InvalidInput: ['Error', 'The spec, or a file that it names, has a mistake.'],
  NotAllowed: ['Error', "The test is outside the installation's guard rails."],
  WorkersNotStarted: ['Error', 'A worker was not ready within `workers.startTimeout`.'],
  WorkerCrashed: ['Error', 'A worker crashed again and again, or was lost during `setupRun`.'],
  WorkerStuck: ['Error', "A script or regular expression blocked a worker's thread."],
  TargetNotReady: ['Error', '`startWhen` never held.'],
  PrometheusUnavailable: ['Error', 'The Prometheus of `observe` could not be asked before the load.'],
  HookFailed: ['Error', 'A hook of the run or of a worker threw, or never returned.'],
  BaselineMissing: [
    'Error',
    '`baseline.required` is true and there is no baseline, or the stored baseline cannot be read.',
  ],
  DeadlineExceeded: ['Error', 'The run outlasted `spec.deadline`.'],
  BusUnavailable: ['Error', 'NATS could not be reached, or had no room, for too long.'],
  ResultsLost: [
    'Error',
    "The run's data was lost or could not be read, as after an upgrade, or the aggregator never gave a result.",
  ],
  AbortedOnError: ['Failed', '`abortOnError` is set, and a request failed.'],
  TooManyErrors: ['Failed', 'A threshold on errors broke, or a step or scenario failed most of the time.'],
  ExitConditionFailed: ['Failed', 'A `failed` exit condition fired.'],
  ThresholdBroken: ['Failed', 'A threshold broke.'],
  CheckFailed: ['Failed', 'A check failed most of the time.'],
  TooManyDrops: ['Failed', 'A scenario dropped most of its iterations because the target was slow.'],
  GeneratorSaturated: ['Inconclusive', 'The workers, not the target, fell short.'],
  TooMuchLost: ['Inconclusive', 'Too much of the load or its reports was lost with workers.'],
  PlanIncomplete: ['Inconclusive', 'Less than 90% of the planned load ran.'],
  NoSamples: ['Inconclusive', 'A threshold, exit condition, scenario or step had nothing to judge.'],
  SamplesMissing: ['Inconclusive', 'A threshold held, but users were stalled or iterations were cut off.'],
  NotObserved: ['Inconclusive', 'A threshold names a query whose data was incomplete.'],
  ScaledDown: ['Inconclusive', '`loadPercent` held the load below what the test asks for.'],
  CapacityNotConfirmed: ['Inconclusive', 'The highest level that held did not hold again at the end.'],
  BaselineUnsuitable: ['Inconclusive', 'The baseline did not pass, had a different load, or lacks a figure.'],
  NoBaseline: ['Inconclusive', 'There is no baseline. All else held, so this run can be the baseline.'],
  BaselineRecorded: ['Passed', 'There was no baseline. All else held, and this run is now the baseline.'],
  ThresholdsHeld: ['Passed', 'The load ran to its end, and every criterion held.'],
  ExitConditionPassed: ['Passed', 'A `passed` exit condition ended the load, and every criterion held.'],
  DataExhausted: ['Passed', 'The `unique` rows ran out, and every criterion held.'],
  CapacityFound: ['Passed', 'The search found a rate at which the thresholds hold.'],
} as const satisfies Record<string, readonly [Verdict, string]>;

export type Reason = keyof typeof REASONS;

/** Why a run is ending, or has the verdict that it has. */
export interface Cause {
  reason: Reason;
  message: string;
}

export function verdictOf(reason: Reason): Verdict {
  return REASONS[reason][0];
}
