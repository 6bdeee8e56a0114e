import { clip, formatCount, formatPercent, toOneLine } from '../text/format.js';
import type { PrometheusError } from './error.js';
import { MIN_COVERAGE } from './gaps.js';
import type { ScrapeEvidence } from './scrapes.js';

type RedactText = (text: string) => string;

export interface Findings extends ScrapeEvidence {
  series: number;
  coverage: number;
  nans: number;
  infinite: number;
  warnings: string[];
}

/** Shortens external text to leave room for a hint. The text is redacted first, so that no partial secret remains. */
export function toExcerpt(text: string, redact: RedactText, length = 100): string {
  return clip(toOneLine(redact(text.slice(0, 65_536))), length);
}

function formatTargets(targets: readonly string[], redact: RedactText): string {
  const [first = '', ...others] = new Set(targets);
  const name = toExcerpt(first, redact) || 'a series that it reads';
  return others.length > 0 ? `${name} and ${formatCount(others.length)} more` : name;
}

/** Returns the reason why the coverage is under 100%, and a hint for when the coverage is too low. */
function describeShortfall({ coverage, gaps, stale, nans }: Findings, redact: RedactText): [string, string] {
  const share = `${formatPercent(1 - coverage)} of the load`;
  if (stale.includes(true)) {
    return [
      `it had no value for ${share}, when Prometheus had no scrape newer than observe.staleAfter`,
      'check the target, or raise observe.staleAfter if the scrape interval is longer',
    ];
  }
  if (gaps.length > 0) {
    const targets = gaps.map(({ target }) => target);
    return [
      `it was incomplete for ${share}, when scrapes or series of ${formatTargets(targets, redact)} were missing`,
      'fix the target, or exclude it with a label matcher',
    ];
  }
  return nans > 0
    ? [
        `it had no value for ${share}, when it was NaN`,
        'avoid 0 / 0, for example with clamp_min() on the divisor',
      ]
    : [
        `it had no value for ${share}, when its result was empty`,
        'add "or vector(0)" if no series means zero, or lengthen warmUp',
      ];
}

/** Returns a message if the series that the query reads are too incomplete to judge. */
function findSeriesDoubt(findings: Findings, redact: RedactText): string | undefined {
  const { coverage, gaps, lost, guessed, series } = findings;
  const isShort = coverage < MIN_COVERAGE;
  const failed = [...lost, ...(isShort ? gaps.map(({ target }) => target) : [])];
  if (guessed !== undefined && failed.length > 0 && series > 0)
    return `${toExcerpt(guessed, redact)} has no series, perhaps because scrapes of ${formatTargets(failed, redact)} were missing: fix the target, or add a job label to the selector`;
  if (lost.length > 0)
    return `it lost a series, because Prometheus had no sample after the load from ${formatTargets(lost, redact)}: fix the target, exclude the series with a label matcher, or raise observe.staleAfter if the scrape interval is longer`;
  if (series === 0)
    return 'its result was empty: check its names, its labels and its targets, or add "or vector(0)" if no series means zero';
  return isShort ? describeShortfall(findings, redact).join(': ') : undefined;
}

/** Returns a message with a cause and a hint if no threshold on the query can hold. */
export function findQueryDoubt(findings: Findings, redact: RedactText): string | undefined {
  const { warnings, infinite, refusal, unmatched, series } = findings;
  if (warnings.length > 0)
    return `Prometheus warned "${toExcerpt(warnings.join('; '), redact, 250)}": fix the cause, and run the test again`;
  if (refusal)
    return `its scrapes could not be checked (${toExcerpt(refusal.message, redact, 220)}): allow queries of "up" and of the series that it reads, or select fewer series with a job label`;
  if (infinite > 0)
    return `it was infinite, or beyond ±1e15, in ${formatCount(infinite)} of its values: check for a division by zero`;
  if (unmatched !== undefined && series > 0)
    return `${toExcerpt(unmatched, redact)} matches no series and no target: check its name and labels`;
  return findSeriesDoubt(findings, redact);
}

/** Describes the data that was omitted from a query that is complete enough to judge. */
export function findQueryNote(findings: Findings, redact: RedactText): string | undefined {
  const { coverage, nans } = findings;
  if (coverage < 1) return describeShortfall(findings, redact)[0];
  return nans > 0 ? `NaN was ignored in ${formatCount(nans)} of its values` : undefined;
}

/** Returns a message with a cause and a hint for a query that failed. */
export function describeQueryError({ reason, message }: PrometheusError, redact: RedactText): string {
  const fix = {
    PrometheusUnavailable: 'check that Prometheus is running, and that workers can reach it',
    NotAllowed: "add Prometheus's host to the allowed hosts",
    InvalidInput: 'check the query with "onrush try", and the limits that Prometheus sets on queries',
  }[reason];
  return `${toExcerpt(message, redact, 300)}; ${fix}`;
}
