import type { Scoped } from '../api/grammar/threshold.js';
import { SERIES } from '../api/result/series-names.js';
import type { Workload } from '../api/workload/workload.js';
import { WHOLE_RUN, type Scope } from '../stats/series.js';

export function scopeOf({ step: name, ofScenario, covers = [], except = [] }: Scoped): Scope {
  const excluded = except.map(scopeOf);
  if (excluded.length > 0) return (place) => !excluded.some((scope) => scope(place));
  if (name === undefined) return WHOLE_RUN;
  return ({ scenario, step }) =>
    step === name ||
    (ofScenario === true && scenario === name) ||
    (step !== undefined && covers.includes(step));
}

/** One step, check or flow of one scenario. */
export function scopeOfPart(scenario: string, name: string): Scope {
  return (place) => place.scenario === scenario && place.step === name;
}

/** Whether it asks for the `duration` of a flow, rather than of a scenario's iterations. */
export function isOfFlow({ series, step, ofScenario }: Scoped & { series?: string }): boolean {
  return series === SERIES.duration && step !== undefined && ofScenario !== true;
}

/** `subject`, with its series under the name by which it is kept. */
export function asKept<T extends Scoped & { series?: string }>(subject: T): T {
  return isOfFlow(subject) ? { ...subject, series: SERIES.flowDuration } : subject;
}

/** A figure without a scenario, such as the wait for a shared token, counts for every workload. */
export function scopeOfWorkloads(workloads: readonly Workload[]): Scope {
  return ({ scenario }) =>
    workloads.some(({ scenarios }) => scenario === undefined || scenarios.includes(scenario));
}
