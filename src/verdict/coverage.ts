import type { Criterion } from '../api/result/criteria.js';
import { SERIES } from '../api/result/series-names.js';
import { listCleanupSteps } from '../api/spec/cleanup.js';
import { isRequest, STEP_LISTS, listScenarioSteps, listUnskippedSteps } from '../api/spec/flows.js';
import type { ScenarioSpec, StepSpec } from '../api/spec/scenario.js';
import type { Spec } from '../api/spec/spec.js';
import { getStepName, listScenarios } from '../api/spec/walk.js';
import type { Workload } from '../api/workload/workload.js';
import type { SeriesScope } from '../stats/series.js';
import type { Tally } from '../stats/tally.js';
import { formatCount } from '../text/format.js';
import { count, countFinalRequests } from './measure.js';
import { formatStepCriterionName } from './parts.js';
import { createPartScope, createWorkloadsScope } from './scope.js';

/* These criteria require that every part of a test ran and was judged. */

export interface Coverage {
  spec: Spec;
  workloads: readonly Workload[];
  /** The samples that were judged. */
  tally: Tally;
  /** All samples, including the warm-up. */
  total: Tally;
  /** The samples that were counted after the load or during a pause. */
  drain: Tally;
  /** Whether the run ended before its plan did. */
  endedEarly: boolean;
}

function createUnproven(name: string, message: string): Criterion {
  return { name, reason: 'NoSamples', message };
}

function describeIdleUsers(name: string, { workloads, total, drain }: Coverage): string | undefined {
  const scope = createWorkloadsScope(workloads.filter(({ scenarios }) => scenarios.includes(name)));
  const added = count(total, SERIES.usersAdded, scope);
  const idle = added - count(total, SERIES.usersBegan, scope) + count(drain, SERIES.usersBegan, scope);
  return idle > added / 2
    ? `${formatCount(idle)} of the ${formatCount(added)} users of "${name}" did not start an iteration before the load ended. Make the load longer than a user's setup and think time, and check that the setup succeeds`
    : undefined;
}

function findScenarioProblem({ name, script, load }: ScenarioSpec, coverage: Coverage): string | undefined {
  const { tally, total } = coverage;
  const scope: SeriesScope = ({ scenario }) => scenario === name;
  if (total.total(scope).sent === 0) {
    return coverage.endedEarly
      ? `Scenario "${name}" sent no requests before the run ended early. Start the scenario sooner, or remove it`
      : `Scenario "${name}" sent no requests, so it was not tested. Make the load longer, ${load ? '' : "raise the scenario's weight, "}or remove the scenario`;
  }
  if (tally.total(scope).sent === 0)
    return `Scenario "${name}" sent requests only during the warm-up, which is not judged. Shorten warmUp, or remove the scenario`;
  const wasCutOff = count(total, SERIES.started, scope) > count(total, SERIES.failed, scope);
  if (script && wasCutOff && total.series.merged(SERIES.duration, scope).count === 0)
    return `No iteration of "${name}" finished before the run ended. Make the load longer, or raise load.gracefulStop`;
  return describeIdleUsers(name, coverage);
}

/** Explains why a step never ran, based on how the scenario's iterations ended. */
function explainNotReached(scenario: string, step: string, total: Tally): string {
  if (count(total, SERIES.skipped, createPartScope(scenario, step)) > 0)
    return ', because an earlier step failed and did not set a variable that it needs';
  const scope: SeriesScope = (place) => place.scenario === scenario;
  const [ended, failed] = [
    total.series.merged(SERIES.duration, scope).count,
    count(total, SERIES.failed, scope),
  ];
  if (ended > failed)
    return ': its loop ran zero times, or its flow was never chosen. Make the load longer, or give the step a "when" if it may be skipped';
  return failed > 0
    ? ', because an earlier step failed and ended the iteration. If that response is expected, list its status in expect.status'
    : '. Make the load long enough to reach the step';
}

function findUnsentSteps(scenario: ScenarioSpec, { spec, tally, total }: Coverage): Criterion[] {
  const getStepScope = (name: string): SeriesScope => createPartScope(scenario.name, name);
  const cleanup = listCleanupSteps(spec, listScenarioSteps(spec, scenario));
  const isSkipped = (step: StepSpec): boolean =>
    step.repeat === 0 ||
    ((step.when !== undefined || cleanup.includes(step)) &&
      count(total, SERIES.skipped, getStepScope(getStepName(step))) > 0);
  return STEP_LISTS.flatMap((list) => {
    const names = new Set(
      listUnskippedSteps(isSkipped, spec, scenario[list]).filter(isRequest).map(getStepName),
    );
    return [...names].flatMap((name) => {
      // A user's setup often finishes during the warm-up.
      if ((list === 'steps' ? tally : total).total(getStepScope(name)).sent > 0) return [];
      const problem =
        total.total(getStepScope(name)).sent > 0
          ? 'ran only during the warm-up, which is not judged. Make the load longer, or shorten warmUp'
          : `never ran${explainNotReached(scenario.name, name, total)}`;
      const criterion = formatStepCriterionName({ scenario: scenario.name, name }, total);
      return createUnproven(criterion, `Step "${name}" of "${scenario.name}" ${problem}`);
    });
  });
}

function findUnjudgedSteps({ tally, total }: Coverage): Criterion[] {
  return tally.steps.flatMap((step) => {
    const scope = createPartScope(step.scenario, step.name);
    const stopped = count(tally, SERIES.unjudged, scope);
    const attempts = Math.max(stopped, countFinalRequests(tally, scope));
    if (stopped <= attempts / 2) return [];
    return createUnproven(
      formatStepCriterionName(step, total),
      `The run stopped ${formatCount(stopped)} of ${formatCount(attempts)} requests of "${step.name}" before their expectations or checks could pass. Shorten receive.for, or raise load.gracefulStop`,
    );
  });
}

/** Returns an unproven criterion for each scenario or step that the run did not test. */
export function judgeCoverage(coverage: Coverage): Criterion[] {
  return [
    ...listScenarios(coverage.spec).flatMap((scenario) => {
      const problem = findScenarioProblem(scenario, coverage);
      return problem
        ? createUnproven(`scenario ${scenario.name}`, problem)
        : findUnsentSteps(scenario, coverage);
    }),
    ...findUnjudgedSteps(coverage),
  ];
}
