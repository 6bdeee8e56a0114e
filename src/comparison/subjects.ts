import { isRequestPart } from '../api/result/request-parts.js';
import type { Latency, Result, StepResult } from '../api/result/result.js';
import { isBuiltInMetric } from '../api/k6/metrics.js';
import { SERIES } from '../api/result/series-names.js';
import { findSuccessLatency, hasNotableErrors } from '../api/result/totals.js';
import { findErrorCause } from '../api/spec/protocols.js';
import { compareByName } from '../text/format.js';
import type { Proportion } from './significance.js';

/** The part of a run that a figure describes. */
export interface ComparedSubject {
  kind: 'run' | 'scenario' | 'step' | 'flow' | 'check' | 'series';
  /** The name, which is empty for the run itself. */
  name: string;
  scenario?: string;
}

export const RUN: ComparedSubject = { kind: 'run', name: '' };

/** A distribution of samples. `prefix` precedes a statistic's name, as it does in a threshold. */
export interface Distribution {
  count: number;
  figures: Latency;
  unit: 'time' | 'number';
  prefix?: string;
}

/** One run's samples of a subject. */
export interface SubjectSamples {
  subject: ComparedSubject;
  values?: Distribution;
  /** The part of `values` that belongs to successful requests, if the result has it. */
  successes?: Distribution;
  /** Whether enough requests failed to make `values` misleading. */
  hasErrors?: boolean;
  /** Whether the samples depend on one another in a way that the run's deviations do not measure. */
  untestable?: boolean;
  /** Proportions by figure name. All except `checkRate` are proportions of failures. */
  shares?: Record<string, Proportion>;
}

/**
 * Returns whether an error kind has a latency, because the response arrived or the wait ran out. Other kinds may have
 * none.
 */
function isTimedError(kind: string): boolean {
  return findErrorCause(kind) === 'status' || ['timeout', 'expectation', 'capture', 'poll'].includes(kind);
}

/** Most connections are opened together at the start of the load, so these samples are not independent. */
const CONNECTION_SERIES = ['dns', 'connect', 'tls'];

/** Returns a lower bound on the number of latency samples in the steps. A result does not store the exact number. */
function countTimed(steps: readonly StepResult[]): number {
  return steps
    .filter(({ latencyMs }) => latencyMs.mean !== undefined)
    .flatMap(({ sent, errorsByKind }) => [
      sent,
      ...Object.entries(errorsByKind).map(([kind, count]) => (isTimedError(kind) ? 0 : -count)),
    ])
    .reduce((sum, count) => sum + count, 0);
}

/** The statuses with which a target turns load away, each with the error kind that it has if it is not expected. */
const REFUSALS = {
  429: 'http_429',
  503: 'http_503',
  RESOURCE_EXHAUSTED: 'grpc_RESOURCE_EXHAUSTED',
  UNAVAILABLE: 'grpc_UNAVAILABLE',
};

/**
 * Returns the share of each refusal that the test expects, because `errorRate` does not show it. A result from 0.2.0 or
 * earlier has no statuses.
 */
function computeRefusalRates({ statuses, errorsByKind }: Result | StepResult): Record<string, Proportion> {
  if (!statuses) return {};
  const whole = Object.values(statuses).reduce((sum, count) => sum + count, 0);
  return Object.fromEntries(
    Object.entries(REFUSALS).map(([status, kind]) => [
      `statusRate(${status})`,
      { part: Math.max(0, (statuses[status] ?? 0) - (errorsByKind[kind] ?? 0)), whole },
    ]),
  );
}

/** Returns the samples of the requests of one step, or of the entire run. */
function buildRequestSamples(result: Result, step?: StepResult): Omit<SubjectSamples, 'subject'> {
  const counts = step ?? result;
  const values = {
    count: countTimed(step ? [step] : result.steps),
    figures: counts.latencyMs,
    unit: 'time',
  } as const;
  const series = findSuccessLatency(result, step);
  const hasErrors = hasNotableErrors(counts);
  // A result from 0.2.0 or earlier has no `successLatency`. With few errors, its latency is as good.
  const successes = series
    ? { ...values, count: series.count, figures: series }
    : hasErrors
      ? undefined
      : values;
  return {
    values,
    successes: successes && { ...successes, prefix: `${SERIES.successLatency}.` },
    hasErrors,
    shares: {
      errorRate: { part: counts.errors, whole: counts.sent },
      ...computeRefusalRates(counts),
      ...(!step && { droppedRate: computeDroppedRate(result) }),
    },
  };
}

function computeDroppedRate({ dropped, iterations }: Pick<Result, 'dropped' | 'iterations'>): Proportion {
  return { part: dropped, whole: dropped + iterations.started };
}

/** Returns whether a series holds a k6 metric that is built in, or whose samples are not measurements. */
function repeatsOtherFigures(series: string, { k6 }: Result): boolean {
  return (
    k6?.metrics.some(({ name, type }) => name === series && (type !== 'trend' || isBuiltInMetric(name))) ??
    false
  );
}

/** Lists everything in `result` that can be compared. */
export function listSubjectSamples(result: Result): SubjectSamples[] {
  const { steps, scenarios, flows, checks, series, observed = [] } = result;
  return [
    { subject: RUN, ...buildRequestSamples(result) },
    ...steps.map((step): SubjectSamples => ({
      subject: { kind: 'step', name: step.name, scenario: step.scenario },
      ...buildRequestSamples(result, step),
    })),
    ...scenarios.map(({ name, iterations, dropped }): SubjectSamples => ({
      subject: { kind: 'scenario', name },
      values: {
        count: iterations.started,
        figures: iterations.durationMs,
        unit: 'time',
        prefix: 'duration.',
      },
      shares: { droppedRate: computeDroppedRate({ iterations, dropped }) },
    })),
    ...flows.map(({ name, count, failed, durationMs }): SubjectSamples => ({
      subject: { kind: 'flow', name },
      values: { count, figures: durationMs, unit: 'time', prefix: 'duration.' },
      shares: { failed: { part: failed, whole: count } },
    })),
    ...checks.map(({ name, passed, failed }): SubjectSamples => ({
      subject: { kind: 'check', name },
      shares: { checkRate: { part: passed, whole: passed + failed } },
    })),
    ...series
      .filter(
        ({ name, scenario }) =>
          name !== SERIES.duration && name !== SERIES.successLatency && scenario === undefined,
      )
      .filter(({ name }) => !repeatsOtherFigures(name, result))
      .sort((a, b) => Number(isRequestPart(b.name)) - Number(isRequestPart(a.name)) || compareByName(a, b))
      .map(({ name, unit, count, ...figures }): SubjectSamples => ({
        subject: { kind: 'series', name },
        values: { count, figures, unit: unit === 'ms' ? 'time' : 'number' },
        // A query's samples are repeated readings of the same few values.
        untestable: CONNECTION_SERIES.includes(name) || observed.some((query) => query.name === name),
      })),
  ];
}

/** Returns whether a figure is a share of requests that the target failed or refused. */
export function isRejectionRate(figure: string): boolean {
  return figure === 'errorRate' || figure.startsWith('statusRate');
}

export function getSubjectKey({ kind, name, scenario }: ComparedSubject): string {
  return JSON.stringify([kind, scenario, name]);
}

export function isPartOfRequests({ kind, name }: ComparedSubject): boolean {
  return kind === 'series' && isRequestPart(name);
}
