import type { LoadPhase } from '../api/workload/phases.js';

interface Piece extends LoadPhase {
  startMs: number;
  areaBefore: number;
}

/** Returns the last item that passes `test`, by binary search. The items that pass must come first. */
function findLastPassing<T>(items: readonly T[], test: (item: T) => boolean): T | undefined {
  let low = -1;
  for (let high = items.length - 1; low < high;) {
    const middle = Math.ceil((low + high) / 2);
    if (test(items[middle] as T)) low = middle;
    else high = middle - 1;
  }
  return items[low];
}

/** A timeline of linear phases. If its values are rates per second, the area under it is a number of iterations. */
export class Curve {
  readonly lengthMs: number;
  readonly area: number;
  private readonly pieces: Piece[] = [];

  constructor(phases: readonly LoadPhase[]) {
    let startMs = 0;
    let areaBefore = 0;
    for (const phase of phases.filter(({ durationMs }) => durationMs > 0)) {
      this.pieces.push({ ...phase, startMs, areaBefore });
      startMs += phase.durationMs;
      areaBefore += ((phase.from + phase.to) * phase.durationMs) / 2000;
    }
    this.lengthMs = startMs;
    this.area = areaBefore;
  }

  /** Returns the value at `ms`. After the end of the timeline, returns the final value. */
  getValueAt(ms: number): number {
    const piece = findLastPassing(this.pieces, ({ startMs }) => startMs <= ms);
    if (!piece) return 0;
    return piece.from + (piece.to - piece.from) * Math.min(1, (ms - piece.startMs) / piece.durationMs);
  }

  getAreaUpTo(ms: number): number {
    if (ms >= this.lengthMs) return this.area;
    const piece = findLastPassing(this.pieces, ({ startMs }) => startMs <= ms);
    return piece ? piece.areaBefore + ((piece.from + this.getValueAt(ms)) * (ms - piece.startMs)) / 2000 : 0;
  }

  /** Returns the last time at which the area is at most `area`. This is the inverse of `areaUpTo`. */
  findTimeAtArea(area: number): number {
    const piece = findLastPassing(this.pieces, ({ areaBefore }) => areaBefore <= area);
    if (!piece || area >= this.area - 1e-9) return Infinity;
    const rest = area - piece.areaBefore;
    if (rest === 0) return piece.startMs;
    // This solves from·t + slope·t²/2 = rest, in a form that stays accurate as the slope approaches zero.
    const slope = ((piece.to - piece.from) * 1000) / piece.durationMs;
    const rateThen = Math.sqrt(Math.max(0, piece.from ** 2 + 2 * slope * rest));
    return piece.startMs + (2000 * rest) / (piece.from + rateThen);
  }
}
