export const EXIT_CODES = { Passed: 0, Failed: 1, Error: 2, Inconclusive: 3, Aborted: 130 } as const;

export type Verdict = keyof typeof EXIT_CODES;

/** Every reason that a result can give, with its verdict and its meaning. The reference is generated from this. */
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
  BaselineMissing: ['Error', '`baseline.required` is set, and there is no baseline.'],
  DeadlineExceeded: ['Error', 'The run outlasted `spec.deadline`.'],
  BusUnavailable: ['Error', 'NATS could not be reached, or had no room, for too long.'],
  ResultsLost: ['Error', "NATS lost the run's data, or the aggregator never gave a result."],
  TooManyErrors: ['Failed', 'A threshold on errors broke: your own, or the standing `errorRate < 1%`.'],
  AbortedOnError: ['Failed', '`abortOnError` is set, and a request failed.'],
  GeneratorSaturated: ['Inconclusive', 'The workers, not the target, fell short.'],
  TooMuchLost: ['Inconclusive', 'Too much of the load or its reports was lost with workers.'],
  NoSamples: ['Inconclusive', 'Nothing was sent, or a threshold had nothing to judge.'],
  ThresholdBroken: ['Failed', 'A threshold broke.'],
  ExitConditionFailed: ['Failed', 'A `failed` exit condition fired.'],
  NotObserved: ['Inconclusive', 'Nothing broke, but a threshold names a query whose answer was not whole.'],
  ScaledDown: ['Inconclusive', 'Nothing broke, but `loadPercent` held the load below what the test asks.'],
  ThresholdsHeld: ['Passed', 'The load ran to its end and every threshold held.'],
  ExitConditionPassed: ['Passed', 'A `passed` exit condition ended the load, and every threshold held.'],
  DataExhausted: ['Passed', 'The `unique` rows ran out, and every threshold held.'],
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
