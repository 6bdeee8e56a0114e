import { isRequestPart, REQUEST_PARTS } from './request-parts.js';

/** The series that every run has, kept for each scenario or step. The reference is generated from this object. */
export const BUILT_IN_SERIES = {
  duration: 'The duration of each iteration, including the think times of its steps.',
  iterations: 'A counter of the iterations that started.',
  failedIterations: 'A counter of the iterations that failed.',
  droppedIterations: 'A counter of the iterations that were due but never started.',
  unsent:
    'A counter of the attempts in `sent` that made no request and have no latency, such as a script that threw.',
  successLatency:
    'The latency of the requests that succeeded. Unlike `p95`, it is not lowered by quick errors.',
  ...REQUEST_PARTS,
} as const;

/** The series of each step that reads messages. */
export const MESSAGE_SERIES = {
  firstMessage: 'The time from the start of a step to the first message that `receive.only` selects.',
  messageGap: 'The time between consecutive selected messages.',
  droppedMessages:
    'A counter of the messages that arrived on a socket between steps and were dropped because they exceeded the limit.',
} as const;

export const SERIES = {
  firstMessage: 'firstMessage',
  messageGap: 'messageGap',
  droppedMessages: 'droppedMessages',
  duration: 'duration',
  started: 'iterations',
  failed: 'failedIterations',
  dropped: 'droppedIterations',
  unsent: 'unsent',
  successLatency: 'successLatency',
  /**
   * The next four series use the flow or check name as their `step`. The result lists them under `flows` and `checks`.
   */
  flowDuration: 'flow.duration',
  flowFailed: 'flow.failed',
  checkPassed: 'check.passed',
  checkFailed: 'check.failed',
  /** The part of `dropped` that the worker caused. */
  droppedByGenerator: 'generator.dropped',
  /**
   * Iterations that were due while their worker could not get `unique` rows or the run state from the bus. Like the
   * iterations of a lost worker, they are neither started nor dropped.
   */
  missed: 'bus.missed',
  /** Errors that a stall of the worker's thread may have caused. */
  errorsInStalls: 'generator.timeouts',
  /** Failed checks that the worker may have caused, by check name. */
  checksFailedByGenerator: 'generator.checks',
  /** Steps whose `receive.for` ran out during a stall, and that left messages unread. */
  shortenedByStalls: 'generator.shortened',
  /** An estimate of how many more iterations a closed load would have started if the thread had not been blocked. */
  lostInStalls: 'generator.unstarted',
  /** The same estimate for fixed work. Those iterations still run later, so they lower the rates but not the counts. */
  postponedByStalls: 'generator.postponed',
  /** The duration of each step that `receive.for` ended. Such a step has no latency. */
  receivedFor: 'receive.lasted',
  /** Runs of a flow that were interrupted by a stop, by flow name. */
  flowCutOff: 'flow.cutOff',
  /** Calls of `measure` that enclosed other calls, and so are not requests themselves. */
  measureDuration: 'measure.duration',
  measureFailed: 'measure.failed',
  /** Requests that were interrupted by a stop before their expectations or checks held. */
  unjudged: 'step.unjudged',
  /** How often a step was skipped, because its `when` was false or it lacked a variable. */
  skipped: 'step.skipped',
  /** Polling requests that were followed by another attempt. */
  polledAgain: 'step.polledAgain',
  /** Responses whose redirect was followed. */
  redirected: 'step.redirected',
  /** The milliseconds spent in work that timed out or was interrupted. */
  hungMs: 'step.hung',
  /** Requests that waited a long time for the worker's shared token, and were then sent in a burst. */
  heldForToken: 'auth.held',
  /** The milliseconds that users waited for OAuth2 tokens. */
  tokenWaitMs: 'auth.waited',
  /** Users that were due to run iterations, and users that completed their setup and began an iteration. */
  usersAdded: 'users.added',
  usersBegan: 'users.began',
  /** In an open load, the milliseconds that users were busy, and the part of that time spent waiting for the target. */
  userBusyMs: 'users.busy',
  userWaitMs: 'users.waited',
  /** Workers that ran out of `unique` rows, by the name of the data set. */
  rowsExhausted: 'data.exhausted',
} as const;

/**
 * The pattern of a series name. Names that do not match, such as those with a dot, are internal, and thresholds cannot
 * use them.
 */
export const SERIES_NAME_SOURCE = '[A-Za-z_][A-Za-z0-9_]{0,62}';

const SERIES_NAME = new RegExp(`^${SERIES_NAME_SOURCE}$`);

export function isSeriesName(name: string): boolean {
  return SERIES_NAME.test(name);
}

const TIME_SERIES: (string | undefined)[] = [
  SERIES.duration,
  SERIES.successLatency,
  SERIES.firstMessage,
  SERIES.messageGap,
];

/** Returns whether `name` is a built-in series of times. */
export function isTimeSeries(name: string | undefined): boolean {
  return TIME_SERIES.includes(name) || isRequestPart(name);
}

/**
 * Returns the names of two companion series of `series`, which defaults to latency. If the worker's thread was blocked
 * during a sample, the sample is also recorded in both: unchanged in `measured`, and minus the blocked time in
 * `discounted`. A `record` value that a stall may have changed cannot be corrected, so it is only in `measured`.
 */
export function getStallSeriesNames(series = 'latency'): { measured: string; discounted: string } {
  return { measured: `${series}.measured`, discounted: `${series}.discounted` };
}

/** Returns an error message if `record` cannot use this series name, or else undefined. */
export function findRecordNameProblem(name: string): string | undefined {
  if (!isSeriesName(name))
    return `"${name}" is not a valid series name: use up to 63 letters, digits and "_", and begin with a letter`;
  return Object.hasOwn(BUILT_IN_SERIES, name) || Object.hasOwn(MESSAGE_SERIES, name)
    ? `"${name}" is the name of a built-in series: choose another name`
    : undefined;
}
