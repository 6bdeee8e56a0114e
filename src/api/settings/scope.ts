import { ITERATION_METRICS, type Scoped } from '../grammar/threshold.js';
import { SERIES } from '../result/series-names.js';
import { isRequest, findReachable, listScenarioSteps } from '../spec/flows.js';
import { listCheckNames, collectSpecNames, type SpecNames } from '../spec/names.js';
import type { Spec } from '../spec/spec.js';
import { getStepName, listStepOwners } from '../spec/walk.js';
import type { Workload } from '../workload/workload.js';

export type ScopedMetric = Scoped & { series?: string; metric: string };

export const NOUNS = { steps: 'step', scenarios: 'scenario', flows: 'flow', checks: 'check' };

export type NameKind = keyof typeof NOUNS;

/** Returns whether the measurement is about iterations, so that a scenario has it but a step does not. */
function isIterationMetric({ series, metric }: ScopedMetric): boolean {
  return series === undefined
    ? ITERATION_METRICS.includes(metric)
    : [SERIES.started, SERIES.failed, SERIES.dropped, SERIES.droppedMessages].some((name) => name === series);
}

/**
 * Returns the kinds of thing that the name before the colon can refer to for this measurement. Validation rejects an
 * ambiguous name.
 */
export function listNameKinds(criterion: ScopedMetric): NameKind[] {
  if (isIterationMetric(criterion)) return ['scenarios'];
  if (criterion.series === SERIES.duration) return ['scenarios', 'flows'];
  return [...(criterion.metric === 'checkRate' ? (['checks'] as const) : []), 'steps', 'scenarios', 'flows'];
}

/**
 * Returns a function that resolves the name before the colon of a threshold or exit condition, and adds the resulting
 * scope.
 */
export function createScopeResolver(
  spec: Spec,
  workloads: readonly Workload[],
): <T extends ScopedMetric>(criterion: T) => T {
  let byScenario: (SpecNames & { scenarios: [string] })[] | undefined;
  return (criterion) => {
    const { step: name } = criterion;
    if (name === undefined) return criterion;
    const named = (byScenario ??= listStepOwners(spec).map((one) => ({
      ...collectSpecNames(spec, [one]),
      scenarios: [one.name],
    })));
    const kind = listNameKinds(criterion).find((one) => named.some((names) => names[one].includes(name)));
    if (!kind) return criterion;
    const owners = named.filter((names) => names[kind].includes(name)).flatMap(({ scenarios }) => scenarios);
    const places = [...workloads.keys()].filter((i) =>
      owners.some((owner) => workloads[i]?.scenarios.includes(owner)),
    );
    return {
      ...criterion,
      ofScenario: kind === 'scenarios',
      covers: listCoveredNames(name, kind, criterion, spec),
      workloads: places.length > 0 && places.length < workloads.length ? places : undefined,
    };
  };
}

function listCoveredNames(
  name: string,
  kind: NameKind,
  { series, metric }: ScopedMetric,
  spec: Spec,
): string[] {
  if (kind === 'scenarios' || kind === 'checks' || series === SERIES.duration) return [];
  const steps =
    kind === 'flows'
      ? findReachable(spec, [{ flow: name }]).steps
      : listStepOwners(spec).flatMap((one) =>
          listScenarioSteps(spec, one).filter((step) => getStepName(step) === name),
        );
  if (metric === 'checkRate') return steps.flatMap(listCheckNames);
  return kind === 'flows' ? steps.filter(isRequest).map(getStepName) : [];
}
