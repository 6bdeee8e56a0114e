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

/** Whether it asks for a figure that a scenario has and no step does. */
function isOfIterations({ series, metric }: Asking): boolean {
  return series === undefined
    ? OF_ITERATIONS.includes(metric)
    : [SERIES.started, SERIES.failed, SERIES.dropped, SERIES.droppedMessages].some((name) => name === series);
}

/** What the name before the colon can be for this figure. Validation refuses a name whose meanings differ. */
export function kindsOfName(asking: Asking): NameKind[] {
  if (isOfIterations(asking)) return ['scenarios'];
  if (asking.series === SERIES.duration) return ['scenarios', 'flows'];
  return [...(asking.metric === 'checkRate' ? (['checks'] as const) : []), 'steps', 'scenarios', 'flows'];
}

/** Returns a function that adds to a threshold or an exit condition what the spec can tell of the name before its colon. */
export function scoping(spec: Spec, workloads: readonly Workload[]): <T extends Asking>(asking: T) => T {
  let byScenario: (Names & { scenarios: [string] })[] | undefined;
  return (asking) => {
    const { step: name } = asking;
    if (name === undefined) return asking;
    const named = (byScenario ??= scenariosOf(spec).map((one) => ({
      ...namesOf(spec, [one]),
      scenarios: [one.name],
    })));
    const kind = kindsOfName(asking).find((one) => named.some((names) => names[one].includes(name)));
    if (!kind) return asking;
    const owners = named.filter((names) => names[kind].includes(name)).flatMap(({ scenarios }) => scenarios);
    const places = [...workloads.keys()].filter((i) =>
      owners.some((owner) => workloads[i]?.scenarios.includes(owner)),
    );
    return {
      ...asking,
      ofScenario: kind === 'scenarios',
      covers: coveredBy(name, kind, asking, spec),
      workloads: places.length < workloads.length ? places : undefined,
    };
  };
}

function coveredBy(name: string, kind: NameKind, { series, metric }: Asking, spec: Spec): string[] {
  if (kind === 'scenarios' || kind === 'checks' || series === SERIES.duration) return [];
  const steps =
    kind === 'flows'
      ? reachedFrom(spec, [{ flow: name }]).steps
      : scenariosOf(spec).flatMap((one) => stepsOf(spec, one).filter((step) => nameOf(step) === name));
  if (metric === 'checkRate') return steps.flatMap(checkNamesOf);
  return kind === 'flows' ? steps.filter(isRequest).map(nameOf) : [];
}
