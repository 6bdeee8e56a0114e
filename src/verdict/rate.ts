/** How long counts were taken for. */
export interface Timing {
  /** The time for which the load was on. */
  loadMs: number;
  /** The longest time for which answers went on coming after it, or in a pause. */
  tailMs: number;
  /** How long the load had been on when counting began. */
  openedAfterMs: number;
  /** How often it began again after a pause. */
  resumes: number;
}

/** Things that have a start and an end, such as requests. Each is counted when it ends. */
export interface Ends {
  all: number;
  /** Those that ended while the load was on. */
  underLoad: number;
  /** The least time that one took. */
  shortestMs: number;
  /** For the rate of an amount that each brings, such as tokens: its total over all, and over those under load. */
  sums?: { all: number; underLoad: number };
}

/** A drain this short is the last answers on their way, and no backlog. */
const PROMPT_DRAIN = { ms: 100, shareOfLoad: 0.02 };

/**
 * Ends per second while the load was on. Work that the target finished afterwards does not raise it. Nor does the time
 * after each start, in which not even the quickest could have ended, lower it. Undefined if the load was never on.
 */
export function rateOf(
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
