import type { Criterion } from '../api/result/criteria.js';
import { SERIES } from '../api/result/series-names.js';
import { isRequest, STEP_LISTS, stepsWithout } from '../api/spec/flows.js';
import type { ScenarioSpec, StepSpec } from '../api/spec/scenario.js';
import type { Spec } from '../api/spec/spec.js';
import { nameOf, scenariosOf } from '../api/spec/walk.js';
import type { Workload } from '../api/workload/workload.js';
import type { Scope } from '../stats/series.js';
import type { Tally } from '../stats/tally.js';
import { formatCount } from '../text/format.js';
import { count } from './measure.js';
import { nameOfStep } from './parts.js';
import { scopeOfPart, scopeOfWorkloads } from './scope.js';

/* Every part of a test must have run, and have been judged. */

export interface Coverage {
  spec: Spec;
  workloads: readonly Workload[];
  /** What was judged. */
  tally: Tally;
  /** All that was counted, the warm-up included. */
  total: Tally;
  /** What was counted after the load, or in a pause. */
  drain: Tally;
  /** Whether the run ended before its plan did. */
  endedEarly: boolean;
}

function unproven(name: string, message: string): Criterion {
  return { name, reason: 'NoSamples', message };
}

function idleUsers(name: string, { workloads, total, drain }: Coverage): string | undefined {
  const scope = scopeOfWorkloads(workloads.filter(({ scenarios }) => scenarios.includes(name)));
  const added = count(total, SERIES.usersAdded, scope);
  const idle = added - count(total, SERIES.usersBegan, scope) + count(drain, SERIES.usersBegan, scope);
  return idle > added / 2
    ? `${formatCount(idle)} of the ${formatCount(added)} users of "${name}" began no iteration while the load was on. Make the load longer than their setup and their think time`
    : undefined;
}

function scenarioProblem({ name, script, load }: ScenarioSpec, coverage: Coverage): string | undefined {
  const { tally, total } = coverage;
  const scope: Scope = ({ scenario }) => scenario === name;
  if (total.total(scope).sent === 0) {
    return coverage.endedEarly
      ? `Scenario "${name}" sent nothing before the run ended early. Start the scenario sooner, or remove it`
      : `Scenario "${name}" sent nothing. Make the load longer, ${load ? '' : "raise the scenario's weight, "}or remove the scenario`;
  }
  if (tally.total(scope).sent === 0)
    return `Scenario "${name}" sent only in the warm-up. Shorten warmUp, or remove the scenario`;
  const wasCutOff = count(total, SERIES.started, scope) > count(total, SERIES.failed, scope);
  if (script && wasCutOff && total.series.merged(SERIES.duration, scope).count === 0)
    return `No iteration of "${name}" ran to its end. Make the load longer, or raise load.gracefulStop`;
  return idleUsers(name, coverage);
}

/** What became of a scenario's iterations, as far as that explains a step that never ran. */
function whyNotReached(scenario: string, total: Tally): string {
  const scope: Scope = (place) => place.scenario === scenario;
  const [ended, failed] = [
    total.series.merged(SERIES.duration, scope).count,
    count(total, SERIES.failed, scope),
  ];
  if (ended > failed)
    return ': its loop had no rounds, or its flow was never chosen. Make the load longer, or give the step a "when" if it may be skipped';
  return failed > 0
    ? ', because an earlier step failed and ended the iteration. If that response is expected, list its status in expect.status'
    : '. Make the load long enough to reach the step';
}

function unsentSteps(scenario: ScenarioSpec, { spec, tally, total }: Coverage): Criterion[] {
  const scopeOf = (name: string): Scope => scopeOfPart(scenario.name, name);
  const isSkipped = (step: StepSpec): boolean =>
    step.repeat === 0 || (step.when !== undefined && count(total, SERIES.skipped, scopeOf(nameOf(step))) > 0);
  return STEP_LISTS.flatMap((list) => {
    const names = new Set(stepsWithout(isSkipped, spec, scenario[list]).filter(isRequest).map(nameOf));
    return [...names].flatMap((name) => {
      // A user's setup may well be over before the warm-up is.
      if ((list === 'steps' ? tally : total).total(scopeOf(name)).sent > 0) return [];
      const problem =
        total.total(scopeOf(name)).sent > 0
          ? 'ran only in the warm-up. Make the load longer, or shorten warmUp'
          : `never ran${whyNotReached(scenario.name, total)}`;
      const criterion = nameOfStep({ scenario: scenario.name, name }, total);
      return unproven(criterion, `Step "${name}" of "${scenario.name}" ${problem}`);
    });
  });
}

function unjudgedSteps({ tally, total }: Coverage): Criterion[] {
  return tally.steps.flatMap((step) => {
    const stopped = count(tally, SERIES.unjudged, scopeOfPart(step.scenario, step.name));
    if (stopped <= step.counts.sent / 2) return [];
    return unproven(
      nameOfStep(step, total),
      `The run stopped ${formatCount(stopped)} of ${formatCount(step.counts.sent)} requests of "${step.name}" before their expectations or checks held. Shorten receive.for, or raise load.gracefulStop`,
    );
  });
}

/** The scenarios and steps that the run says nothing about. */
export function coverageCriteria(coverage: Coverage): Criterion[] {
  return [
    ...scenariosOf(coverage.spec).flatMap((scenario) => {
      const problem = scenarioProblem(scenario, coverage);
      return problem ? unproven(`scenario ${scenario.name}`, problem) : unsentSteps(scenario, coverage);
    }),
    ...unjudgedSteps(coverage),
  ];
}
