import { OF_ITERATIONS, type Scoped } from '../grammar/threshold.js';
import { SERIES } from '../result/series-names.js';
import type { Spec } from '../spec/spec.js';
import { nameOf, scenariosOf } from '../spec/walk.js';
import type { Workload } from '../workload/workload.js';

type Asking = Scoped & { series?: string; metric: string };

/** Adds what the spec can tell of the name before the colon. One that is both a written step's and a scenario's means the step. */
export function scoped<T extends Asking>(asking: T, spec: Spec, workloads: readonly Workload[]): T {
  const { step: name } = asking;
  if (name === undefined) return asking;
  const scenarios = scenariosOf(spec);
  const withStep = scenarios.filter(({ steps = [] }) => steps.map(nameOf).includes(name));
  const ofScenario =
    scenarios.some((one) => one.name === name) && (withStep.length === 0 || isOfIterations(asking));
  const owners = ofScenario ? [name] : withStep.map((one) => one.name);
  const places = [...workloads.keys()].filter((i) =>
    owners.some((owner) => workloads[i]?.scenarios.includes(owner)),
  );
  return {
    ...asking,
    ofScenario,
    workload: workloads.length > 1 && places.length === 1 ? places[0] : undefined,
  };
}

/** Whether it asks for a figure that a scenario has and no step does. */
export function isOfIterations({ series, metric }: Asking): boolean {
  return series === undefined
    ? OF_ITERATIONS.includes(metric)
    : [SERIES.duration, SERIES.started, SERIES.failed, SERIES.dropped].some((name) => name === series);
}
