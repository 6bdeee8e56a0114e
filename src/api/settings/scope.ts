import { OF_ITERATIONS, type Scoped } from '../grammar/threshold.js';
import { SERIES } from '../result/series-names.js';
import { isRequest, reachedFrom, stepsOf } from '../spec/flows.js';
import { checkNamesOf, namesOf, type Names } from '../spec/names.js';
import type { Spec } from '../spec/spec.js';
import { nameOf, scenariosOf } from '../spec/walk.js';
import type { Workload } from '../workload/workload.js';

export type Asking = Scoped & { series?: string; metric: string };

export const NOUNS = { steps: 'step', scenarios: 'scenario', flows: 'flow', checks: 'check' };

export type NameKind = keyof typeof NOUNS;

/** Returns whether the measurement is about iterations, so that a scenario has it but a step does not. */
function isIterationMetric({ series, metric }: Asking): boolean {
  return series === undefined
    ? OF_ITERATIONS.includes(metric)
    : [SERIES.started, SERIES.failed, SERIES.dropped, SERIES.droppedMessages].some((name) => name === series);
}

/**
 * Returns the kinds of thing that the name before the colon can refer to for this measurement. Validation rejects an
 * ambiguous name.
 */
export function kindsOfName(criterion: Asking): NameKind[] {
  if (isIterationMetric(criterion)) return ['scenarios'];
  if (criterion.series === SERIES.duration) return ['scenarios', 'flows'];
  return [...(criterion.metric === 'checkRate' ? (['checks'] as const) : []), 'steps', 'scenarios', 'flows'];
}

/**
 * Returns a function that resolves the name before the colon of a threshold or exit condition, and adds the resulting
 * scope.
 */
export function scoping(spec: Spec, workloads: readonly Workload[]): <T extends Asking>(criterion: T) => T {
  let byScenario: (Names & { scenarios: [string] })[] | undefined;
  return (criterion) => {
    const { step: name } = criterion;
    if (name === undefined) return criterion;
    const named = (byScenario ??= scenariosOf(spec).map((one) => ({
      ...namesOf(spec, [one]),
      scenarios: [one.name],
    })));
    const kind = kindsOfName(criterion).find((one) => named.some((names) => names[one].includes(name)));
    if (!kind) return criterion;
    const owners = named.filter((names) => names[kind].includes(name)).flatMap(({ scenarios }) => scenarios);
    const places = [...workloads.keys()].filter((i) =>
      owners.some((owner) => workloads[i]?.scenarios.includes(owner)),
    );
    return {
      ...criterion,
      ofScenario: kind === 'scenarios',
      covers: listCoveredNames(name, kind, criterion, spec),
      workloads: places.length < workloads.length ? places : undefined,
    };
  };
}

function listCoveredNames(name: string, kind: NameKind, { series, metric }: Asking, spec: Spec): string[] {
  if (kind === 'scenarios' || kind === 'checks' || series === SERIES.duration) return [];
  const steps =
    kind === 'flows'
      ? reachedFrom(spec, [{ flow: name }]).steps
      : scenariosOf(spec).flatMap((one) => stepsOf(spec, one).filter((step) => nameOf(step) === name));
  if (metric === 'checkRate') return steps.flatMap(checkNamesOf);
  return kind === 'flows' ? steps.filter(isRequest).map(nameOf) : [];
}
