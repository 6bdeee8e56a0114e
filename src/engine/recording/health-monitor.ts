import type { Health } from '../../stats/parse-report.js';
import { isStrained } from '../../stats/report.js';

export const TICK_MS = 20;

/** A gap between two ticks that is longer than this is a stall. */
const STALL_MS = 2 * TICK_MS;
const MAX_STALLS = 1000;

/** A period in which the thread could not read responses. Times are from `performance.now()`. */
interface Stall {
  from: number;
  to: number;
}

function getLengthSince(time: number, { from, to }: Stall): number {
  return to - Math.max(from, time);
}

/** Measures how busy this thread is between one reading and the next. */
export class HealthMonitor {
  /** Whether the thread was overloaded in the last reading, or has been since. */
  private wasStrained = false;
  private hasReadLoad = false;
  private loop = performance.eventLoopUtilization();
  private cpu = process.cpuUsage();
  private readAt = performance.now();
  private tickedAt = performance.now();
  private idleAtTick = performance.nodeTiming.idleTime;
  private readonly stalls: Stall[] = [];
  private lagArea = 0;
  private lateSum = 0;
  private lateCount = 0;

  /**
   * Whether the thread is overloaded. Before the first reading of the load, this is based on its utilization so far.
   */
  get strained(): boolean {
    if (this.wasStrained || this.hasReadLoad) return this.wasStrained;
    return isStrained({ utilization: performance.eventLoopUtilization(this.loop).utilization, lagMs: 0 });
  }

  /** Discards the measurements of startup, which do not show how the thread handles the load. */
  beginLoad(): void {
    this.read();
    this.wasStrained = this.hasReadLoad = false;
  }

  /** Detects stalls. Call it from a timer every TICK_MS. */
  tick(): void {
    const now = performance.now();
    const stall = Math.max(0, now - this.tickedAt - TICK_MS);
    // On average, an event waits for half of a stall, and the number of events grows with the length of the stall.
    this.lagArea += (stall * Math.max(stall, TICK_MS)) / 2;
    const latest = this.findStallUpTo(now);
    if (latest && this.stalls.push(latest) > MAX_STALLS) this.stalls.shift();
    this.tickedAt = now;
    this.idleAtTick = performance.nodeTiming.idleTime;
    if (stall > 2.5 * TICK_MS) this.wasStrained = true;
  }

  /** Returns how many of the last `ms` milliseconds the thread spent stalled. */
  stalledWithin(ms: number): number {
    const now = performance.now();
    const current = this.findStallUpTo(now);
    let stalledMs = current ? getLengthSince(now - ms, current) : 0;
    for (let i = this.stalls.length - 1; i >= 0; i--) {
      const stall = this.stalls[i];
      if (!stall || stall.to <= now - ms) break;
      stalledMs += getLengthSince(now - ms, stall);
    }
    return stalledMs;
  }

  noteLateness(ms: number): void {
    this.lateSum += ms;
    this.lateCount++;
  }

  read(): Health {
    const now = performance.now();
    const spanMs = Math.max(TICK_MS, now - this.readAt);
    const [loop, cpu] = [performance.eventLoopUtilization(), process.cpuUsage()];
    const round = (value: number): number => Math.round((value || 0) * 1000) / 1000;
    const health = {
      utilization: round(performance.eventLoopUtilization(loop, this.loop).utilization),
      cpu: round((cpu.user + cpu.system - this.cpu.user - this.cpu.system) / 1000 / spanMs),
      lagMs: round(this.lagArea / spanMs),
      latenessMs: round(this.lateSum / this.lateCount),
    };
    [this.loop, this.cpu, this.readAt] = [loop, cpu, now];
    this.lagArea = this.lateSum = this.lateCount = 0;
    this.wasStrained = isStrained(health);
    this.hasReadLoad = true;
    return health;
  }

  /**
   * Returns the stall since the last tick, if any. A thread that the operating system did not schedule looks idle, so
   * the stall includes at least all the time by which the tick is late.
   */
  private findStallUpTo(now: number): Stall | undefined {
    const gap = now - this.tickedAt;
    if (gap <= STALL_MS) return undefined;
    const idle = performance.nodeTiming.idleTime - this.idleAtTick;
    return { from: this.tickedAt + Math.min(TICK_MS, idle), to: now };
  }
}
