/** The time over which counts were taken. */
export interface Timing {
  /** The duration of the load. */
  loadMs: number;
  /** The longest time for which responses kept arriving after the load or during a pause. */
  tailMs: number;
  /** How long the load had been running when counting began. */
  openedAfterMs: number;
  /** How many times the load resumed after a pause. */
  resumes: number;
}

/** Counts of things that start and finish, such as requests. Each is counted when it finishes. */
export interface Ends {
  all: number;
  /** The number that finished during the load. */
  underLoad: number;
  /** The shortest duration. */
  shortestMs: number;
  /** The totals of an amount that each carries, such as tokens. Set this to get the rate of that amount. */
  sums?: { all: number; underLoad: number };
}

/** A drain this short consists of the last responses in flight, and is not a backlog. */
const PROMPT_DRAIN = { ms: 100, shareOfLoad: 0.02 };

/**
 * Returns the completions per second during the load, or undefined if the load never ran. Work that the target finished
 * after the load does not raise the rate. The time after each start in which nothing could have finished yet does not
 * lower the rate.
 */
export function computeCompletionRate(
  { all, underLoad, shortestMs, sums = { all, underLoad } }: Ends,
  timing: Timing,
): number | undefined {
  const { loadMs, tailMs, openedAfterMs, resumes } = timing;
  if (loadMs <= 0) return undefined;
  if (tailMs <= Math.min(PROMPT_DRAIN.ms, PROMPT_DRAIN.shareOfLoad * loadMs))
    return (sums.all * 1000) / loadMs;
  const countingMs = loadMs - Math.max(0, shortestMs - openedAfterMs) - resumes * shortestMs;
  if (countingMs <= 0 || underLoad === 0) return (sums.all * 1000) / (loadMs + tailMs);
  return Math.min((all * 1000) / loadMs, (underLoad * 1000) / countingMs) * (sums.underLoad / underLoad);
}
