import { refuse } from '../../runtime/errors.js';
import { kindsOfName, NOUNS, type Asking, type NameKind } from '../settings/scope.js';
import { isRequest, reachedFrom, stepsOf } from '../spec/flows.js';
import type { StepSpec } from '../spec/scenario.js';
import type { Spec } from '../spec/spec.js';
import { nameOf, scenariosOf } from '../spec/walk.js';
import { SERIES } from '../result/series-names.js';

/** Stands for the requests and checks of a script, which are not known before it runs. */
const UNKNOWN = '\n';

/** The steps that `name` covers as one kind of thing. Undefined if nothing of that kind has the name. */
function stepsNamed(name: string, kind: NameKind, { series }: Asking, spec: Spec): StepSpec[] | undefined {
  const scenarios = scenariosOf(spec);
  if (kind === 'scenarios') {
    const scenario = scenarios.find((one) => one.name === name);
    if (scenario?.script) return [{ name: UNKNOWN, checks: [{ name: UNKNOWN, that: '' }] }];
    // The duration of an iteration leaves out `setup` and `teardown`.
    return (
      scenario &&
      (series === SERIES.duration ? reachedFrom(spec, scenario.steps).steps : stepsOf(spec, scenario))
    );
  }
  const all = scenarios.flatMap((scenario) => stepsOf(spec, scenario));
  const found = {
    flows: () => reachedFrom(spec, [{ flow: name }]).steps.slice(1),
    steps: () => all.filter((step) => isRequest(step) && nameOf(step) === name),
    checks: () =>
      all.flatMap(({ checks = [] }) =>
        checks.filter((one) => one.name === name).map((one) => ({ checks: [one] })),
      ),
  }[kind]();
  return found.length > 0 ? found : undefined;
}

/** Refuses a name that two things share, unless the threshold would cover the same requests or checks either way. */
export function checkUnambiguous(asking: Asking, spec: Spec): void {
  const { step: name, metric } = asking;
  if (name === undefined) return;
  const meanings = kindsOfName(asking).flatMap((kind) => {
    const steps = stepsNamed(name, kind, asking, spec) ?? [];
    const covered =
      metric === 'checkRate'
        ? steps.flatMap(({ checks = [] }) => checks.map((check) => check.name))
        : steps.filter(isRequest).map(nameOf);
    return covered.length > 0 ? { kind, covered: JSON.stringify([...new Set(covered)].sort()) } : [];
  });
  const [first] = meanings;
  const other = meanings.find(({ covered }) => covered !== first?.covered);
  if (first && other)
    refuse(
      `"${name}" is ambiguous, because it names both a ${NOUNS[first.kind]} and a ${NOUNS[other.kind]}: rename one of them`,
    );
}
