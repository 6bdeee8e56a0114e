import { formatDuration, MAX_TIMER_MS } from '../api/grammar/duration.js';
import type { TestSource } from '../runner/compiled-test.js';
import { runJob } from '../runtime/thread.js';

export interface SummaryJob {
  source: Omit<TestSource, 'scripts'>;
  data: object;
}

/** One entry of the object that `handleSummary` returned. */
export interface SummaryOutput {
  /** `stdout`, `stderr` or the path of a file. */
  destination: string;
  /** The content for a file. Only known secrets are masked, so that its format stays valid. */
  content: Uint8Array;
  /** The content for a log, fully masked and without colors. It is undefined if the content is not text. */
  text?: string;
  /** The content for a terminal. It is set only if it has nothing to mask, because a color can hide a secret. */
  colored?: string;
}

/** The time that a thread gets to load the script, in addition to the limit of `handleSummary` itself. */
const LOADING_MS = 30_000;

/** Runs a k6 script's `handleSummary` in a thread. Rejects if the function fails. */
export function callHandleSummary(
  { spec, hosts, inputs }: TestSource,
  data: object,
  signal?: AbortSignal,
): Promise<SummaryOutput[]> {
  const limitMs = spec.k6Test?.options.handleSummaryTimeoutMs ?? 0;
  const job: SummaryJob = { source: { spec, hosts, inputs }, data };
  return runJob(new URL('./handle-summary-thread.js', import.meta.url), job, {
    subject: 'handleSummary',
    limitMs: Math.min(MAX_TIMER_MS, limitMs + LOADING_MS),
    timeoutMessage: `did not return within ${formatDuration(limitMs)}: look for a loop that never ends`,
    signal,
  });
}
