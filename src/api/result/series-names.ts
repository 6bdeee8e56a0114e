import { REQUEST_PARTS } from './request-parts.js';

/** The series that every run has, each kept for each scenario or step. The reference is generated from this. */
export const BUILT_IN_SERIES = {
  duration: 'How long whole iterations took, the think times of their steps included.',
  iterations: 'A counter of the iterations that started.',
  failedIterations: 'A counter of those that failed.',
  droppedIterations: 'A counter of the iterations that were due and never started.',
  unsent:
    'A counter of the part of `sent` that was no request and has no latency, such as a script that threw.',
  ...REQUEST_PARTS,
} as const;

/** The series of each step that reads messages. */
export const MESSAGE_SERIES = {
  firstMessage: 'From the start of a step to the first message that `receive.only` lets through.',
  messageGap: 'From each such message to the next.',
  droppedMessages: 'A counter of the messages that came to a socket between steps, and were over the limit.',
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
  /** These four have the flow's or the check's name in the place of a step's. The result lists them in their own way. */
  flowDuration: 'flow.duration',
  flowFailed: 'flow.failed',
  checkPassed: 'check.passed',
  checkFailed: 'check.failed',
  /** The part of `dropped` that was the worker's own fault. */
  droppedByGenerator: 'generator.dropped',
  /** Errors that a stall of the worker's thread may have caused. */
  errorsInStalls: 'generator.timeouts',
  /** Failed checks that the worker may have caused, by the check's name. */
  checksFailedByGenerator: 'generator.checks',
  /** Steps whose `receive.for` ran out during a stall, and that left messages unread. */
  shortenedByStalls: 'generator.shortened',
  /** About how many more iterations a closed load's users would have started, had the thread not been blocked. */
  lostInStalls: 'generator.unstarted',
  /** The same for fixed work, which makes up for them: they lower its rates, and none of its counts. */
  postponedByStalls: 'generator.postponed',
  /** How long each step took that `receive.for` ended, and that therefore has no latency. */
  receivedFor: 'receive.lasted',
  /** Runs of a flow that a stop cut off, by the flow's name. */
  flowCutOff: 'flow.cutOff',
  /** Calls of `measure` that enclosed other calls, and so are not requests themselves. */
  measureDuration: 'measure.duration',
  measureFailed: 'measure.failed',
  /** Requests that a stop ended before their expectations or checks held. */
  unjudged: 'step.unjudged',
  /** How often a step's `when` was false. */
  skipped: 'step.skipped',
  /** Requests of a poll after which the poll went on. */
  polledAgain: 'step.polledAgain',
  /** The milliseconds spent in work that timed out or was interrupted. */
  hungMs: 'step.hung',
  /** Requests that waited long for a worker's one token, and so went in a burst. */
  heldForToken: 'auth.held',
  /** The milliseconds that users waited for OAuth2 tokens. */
  tokenWaitMs: 'auth.waited',
  /** Users that were due to run iterations, and users that completed their setup and began an iteration. */
  usersAdded: 'users.added',
  usersBegan: 'users.began',
  /** In an open load, the milliseconds for which users were occupied, and the part spent waiting for the target. */
  userBusyMs: 'users.busy',
  userWaitMs: 'users.waited',
  /** Workers that ran out of `unique` rows, by the name of the data set. */
  rowsExhausted: 'data.exhausted',
} as const;

/** What a series' name looks like. One that does not, as those with a dot, is Onrush's own, and no threshold can name it. */
export const SERIES_NAME_SOURCE = '[A-Za-z_][A-Za-z0-9_]{0,62}';

const SERIES_NAME = new RegExp(`^${SERIES_NAME_SOURCE}$`);

export function isSeriesName(name: string): boolean {
  return SERIES_NAME.test(name);
}

/**
 * Where the worker's thread was blocked during a sample of `series`, or of latency if none is given, the sample is also
 * kept in two more: as it was measured, and less the time for which the thread was blocked. A recorded value that a
 * stall may have changed cannot be corrected, so it is only in the first.
 */
export function stallSeriesOf(series = 'latency'): { measured: string; discounted: string } {
  return { measured: `${series}.measured`, discounted: `${series}.discounted` };
}

/** Why `record` cannot add to a series of this name, with the cure. Undefined if it can. */
export function refusalOfRecordName(name: string): string | undefined {
  if (!isSeriesName(name))
    return `"${name}" cannot name a series: use up to 63 letters, digits and "_", and begin with a letter`;
  return Object.hasOwn(BUILT_IN_SERIES, name) || Object.hasOwn(MESSAGE_SERIES, name)
    ? `"${name}" is a series of Onrush's own: choose another name`
    : undefined;
}
