import { computePeakUsers, type Workload } from '../../api/workload/workload.js';
import type { Host } from './host.js';

/* This module derives figures for the whole fleet from the plan, which every worker knows. */

export function findWorkload({ settings }: Host, scenario: string): Workload {
  const workload = settings.workloads.find(({ scenarios }) => scenarios.includes(scenario));
  if (!workload) throw new Error(`the scenario "${scenario}" has no load`);
  return workload;
}

/** Returns how many of a workload's VUs exist before the load starts. */
export function countInitialVus({ position }: Host, workload: Workload): number {
  const peak = computePeakUsers(workload, position.workers);
  return workload.pacing.kind === 'open' ? Math.min(peak, workload.pacing.minUsers) : peak;
}

/** Returns the time since the load started, without pauses. It is zero until then. */
export function getPlanTime({ run }: Host): number {
  return run ? Math.max(0, run.progress.schedule.getPlanTimeAt(run.progress.runTime())) : 0;
}

/**
 * Returns how many VUs are running an iteration. In a fleet, that is the planned number for a scenario that loops for a
 * set time. For any other, each worker is assumed to be as busy as this one.
 */
export function countActiveVus(host: Host): number {
  const { run, running } = host;
  const runTime = run?.progress.runTime() ?? 0;
  const workers = run?.progress.schedule.findSegmentAt(runTime)?.members.length ?? 1;
  const planTime = getPlanTime(host);
  return host.settings.workloads.reduce((sum, workload, i) => {
    const { scenarios, pacing, startMs, lengthMs } = workload;
    const own = scenarios.reduce((count, name) => count + (running.get(name)?.size ?? 0), 0);
    if (!run || workers === 1) return sum + own;
    const planned = Math.floor(run.progress.schedule.workload(i).countUsersAt(runTime));
    const loops = pacing.kind === 'closed' && pacing.quota === undefined;
    const isOn = planTime >= startMs && planTime < startMs + lengthMs;
    return sum + Math.max(own, loops && isOn ? planned : Math.min(planned, own * workers));
  }, 0);
}
