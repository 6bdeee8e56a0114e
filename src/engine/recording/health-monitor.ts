import { isStrained, type Health } from '../../stats/report.js';

export const TICK_MS = 20;

/** Measures how hard this thread is working, from one reading to the next. */
export class HealthMonitor {
  /** Whether the thread was short of time in the last reading, or has been since. */
  strained = false;
  private loop = performance.eventLoopUtilization();
  private cpu = process.cpuUsage();
  private readAt = performance.now();
  private tickedAt = performance.now();
  private lagArea = 0;
  private lateSum = 0;
  private lateCount = 0;

  /** To be called by a timer every TICK_MS. */
  tick(): void {
    const now = performance.now();
    const stall = Math.max(0, now - this.tickedAt - TICK_MS);
    // An event that arrives during a stall waits half of it, and the longer the stall, the more arrive.
    this.lagArea += (stall * Math.max(stall, TICK_MS)) / 2;
    this.tickedAt = now;
    if (stall > 2.5 * TICK_MS) this.strained = true;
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
    this.strained = isStrained(health);
    return health;
  }
}
