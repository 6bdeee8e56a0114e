import type { Health } from '../../stats/parse-report.js';
import { isStrained } from '../../stats/report.js';

export const TICK_MS = 20;

/** A gap between two ticks that is longer than this is a stall. */
const STALL_MS = 2 * TICK_MS;
const MAX_STALLS = 1000;

/** A time in which the thread could read nothing, by `performance.now()`. */
interface Stall {
  from: number;
  to: number;
}

function lengthSince(time: number, { from, to }: Stall): number {
  return to - Math.max(from, time);
}

/** Measures how hard this thread is working, from one reading to the next. */
export class HealthMonitor {
  /** In the last reading, or since. */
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

  /** Whether the thread is short of time. Until the load's first reading, that goes by how busy it has been so far. */
  get strained(): boolean {
    if (this.wasStrained || this.hasReadLoad) return this.wasStrained;
    return isStrained({ utilization: performance.eventLoopUtilization(this.loop).utilization, lagMs: 0 });
  }

  /** Forgets the work of starting up, which says nothing of how the thread bears the load. */
  beginLoad(): void {
    this.read();
    this.wasStrained = this.hasReadLoad = false;
  }

  /** To be called by a timer every TICK_MS. */
  tick(): void {
    const now = performance.now();
    const stall = Math.max(0, now - this.tickedAt - TICK_MS);
    // An event that arrives during a stall waits half of it, and the longer the stall, the more arrive.
    this.lagArea += (stall * Math.max(stall, TICK_MS)) / 2;
    const latest = this.stallUpTo(now);
    if (latest && this.stalls.push(latest) > MAX_STALLS) this.stalls.shift();
    this.tickedAt = now;
    this.idleAtTick = performance.nodeTiming.idleTime;
    if (stall > 2.5 * TICK_MS) this.wasStrained = true;
  }

  /** For how much of the last `ms` the thread was stalled. */
  stalledWithin(ms: number): number {
    const now = performance.now();
    const current = this.stallUpTo(now);
    let stalledMs = current ? lengthSince(now - ms, current) : 0;
    for (let i = this.stalls.length - 1; i >= 0; i--) {
      const stall = this.stalls[i];
      if (!stall || stall.to <= now - ms) break;
      stalledMs += lengthSince(now - ms, stall);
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

  /** A thread that the system did not run looks idle, so all the time by which the tick is late counts, at the least. */
  private stallUpTo(now: number): Stall | undefined {
    const gap = now - this.tickedAt;
    if (gap <= STALL_MS) return undefined;
    const idle = performance.nodeTiming.idleTime - this.idleAtTick;
    return { from: this.tickedAt + Math.min(TICK_MS, idle), to: now };
  }
}
