/** The times at which a range query is evaluated, in whole milliseconds of Prometheus's clock. */
export interface Grid {
  fromMs: number;
  stepMs: number;
  times: number;
}

const SHORTEST_STEP_MS = 1000;

/** From `fromMs` to `toMs` or just after, about a second apart unless that makes more than `maxTimes`. */
export function gridOver(fromMs: number, toMs: number, maxTimes: number): Grid {
  const first = Math.floor(fromMs);
  const spanMs = Math.max(1, toMs - first);
  const steps = Math.min(maxTimes - 1, Math.ceil(spanMs / SHORTEST_STEP_MS));
  return { fromMs: first, stepMs: Math.ceil(spanMs / steps), times: steps + 1 };
}

export function timeAt({ fromMs, stepMs }: Grid, index: number): number {
  return fromMs + index * stepMs;
}
