import { LIMITS } from '../../api/limits.js';
import type { FlowSpec, ScenarioSpec, StepSpec } from '../../api/spec/scenario.js';
import { clip, oneLine } from '../../text/format.js';

/** Steps that belong together: a login, a page with what it fetched, or a collection's folder. */
export interface StepGroup {
  heading?: { kind: 'login' | 'page' | 'folder'; name: string };
  steps: StepSpec[];
}

export interface DraftScenario {
  name: string;
  /** What each user does once. */
  setup?: StepSpec[];
  groups: StepGroup[];
}

/** A heading that no flow bears, and the index of the scenario and of the step that it stands above. */
export interface Comment {
  scenario: number;
  step: number;
  text: string;
}

export interface Layout {
  scenarios: ScenarioSpec[];
  flows: FlowSpec[];
  comments: Comment[];
}

function titleOf({ kind, name }: NonNullable<StepGroup['heading']>, separator: string): string {
  return `${kind}${separator}${clip(oneLine(name), 90)}`;
}

/** Adds `steps` to `flows`, and gives the step that runs them. The pause after a page is no part of its duration. */
function callOf(title: string, steps: StepSpec[], flows: FlowSpec[]): StepSpec {
  const taken = new Set(flows.map((flow) => flow.name));
  let name = title;
  for (let count = 2; taken.has(name); count++) name = `${title} ${count}`;
  const { thinkTime, ...last } = steps.at(-1) ?? {};
  flows.push({ name, steps: [...steps.slice(0, -1), last] });
  return { flow: name, thinkTime };
}

/** Writes each page as a flow, while a manifest has room for one, and any other group under a comment. */
export function layoutOf(drafts: readonly DraftScenario[]): Layout {
  const flows: FlowSpec[] = [];
  const comments: Comment[] = [];
  const scenarios = drafts.map(({ name, setup, groups }, scenario) => {
    const written: StepSpec[] = [];
    for (const { heading, steps } of groups.filter((group) => group.steps.length > 0)) {
      if (heading?.kind === 'page' && flows.length < LIMITS.flows && steps.length <= LIMITS.stepsPerFlow) {
        written.push(callOf(titleOf(heading, ' '), steps, flows));
        continue;
      }
      if (heading) comments.push({ scenario, step: written.length, text: titleOf(heading, ': ') });
      written.push(...steps);
    }
    return { name, setup, steps: written };
  });
  return { scenarios, flows, comments };
}
