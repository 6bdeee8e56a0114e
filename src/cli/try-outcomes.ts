import { isRequest, listOwnSteps, listUnskippedSteps } from '../api/spec/flows.js';
import type { ScenarioSpec } from '../api/spec/scenario.js';
import type { Spec } from '../api/spec/spec.js';
import { getStepName, listStepOwners } from '../api/spec/walk.js';
import type { Paint } from '../report/console.js';
import { toOneLine } from '../text/format.js';

/** What happened to the steps of one scenario, by name. Each text must already be redacted. */
interface Outcomes {
  sent: Set<string>;
  /** The first failure of each step. */
  failed: Map<string, string>;
  /** Why each step was first skipped. */
  skipped: Map<string, string>;
}

/** Collects what happened to each step during `onrush try`, for the lists that end its output. */
export class StepOutcomes {
  private readonly byScenario = new Map<string, Outcomes>();

  constructor(private readonly spec: Spec) {}

  addAttempt(scenario: string, step: string, failure: string | undefined): void {
    const { sent, failed } = this.find(scenario);
    sent.add(step);
    if (failure !== undefined && !failed.has(step)) failed.set(step, failure);
  }

  addSkip(scenario: string, step: string, why: string): void {
    const { skipped } = this.find(scenario);
    if (!skipped.has(step)) skipped.set(step, why);
  }

  /** Returns the lines that list the steps that failed, that were only skipped, and that were not reached. */
  format(paint: Paint): string[] {
    const owners = listStepOwners(this.spec);
    const toLine = (mark: string, scenario: string, step: string, detail?: string): string => {
      const name = toOneLine(owners.length > 1 && scenario !== step ? `${scenario} › ${step}` : step);
      return `  ${mark} ${name}${detail === undefined ? '' : `  ${paint('dim', detail)}`}`;
    };
    const scenarios = [...this.byScenario];
    const sections = {
      Failed: scenarios.flatMap(([scenario, { failed }]) =>
        [...failed].map(([step, failure]) => toLine(paint('red', '✗'), scenario, step, failure)),
      ),
      Skipped: scenarios.flatMap(([scenario, { skipped, sent }]) =>
        [...skipped].flatMap(([step, why]) => (sent.has(step) ? [] : toLine('-', scenario, step, why))),
      ),
      'Not reached': owners.flatMap((owner) =>
        this.listUnreached(owner).map((step) => toLine('-', owner.name, step)),
      ),
    };
    return Object.entries(sections).flatMap(([title, lines]) =>
      lines.length > 0 ? [paint('bold', `\n${title}:`), ...lines] : [],
    );
  }

  /** Lists the requests that were not sent, apart from those that were skipped, or whose flow was. */
  private listUnreached(scenario: ScenarioSpec): string[] {
    const { sent, skipped } = this.find(scenario.name);
    const written = listOwnSteps(scenario);
    const steps = listUnskippedSteps((step) => skipped.has(getStepName(step)), this.spec, written);
    return [...new Set(steps.filter(isRequest).map(getStepName))].filter((name) => !sent.has(name));
  }

  private find(scenario: string): Outcomes {
    const outcomes = this.byScenario.get(scenario) ?? {
      sent: new Set(),
      failed: new Map(),
      skipped: new Map(),
    };
    this.byScenario.set(scenario, outcomes);
    return outcomes;
  }
}
