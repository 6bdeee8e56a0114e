import { LIMITS } from '../api/spec/limits.js';
import { Counts } from './counts.js';
import { Histogram } from './histogram.js';
import type { TallyData } from './report.js';

const OTHER_STEP = '(other)';

export interface Step {
  scenario: string;
  name: string;
  counts: Counts;
}

/** Counts for each step, and for whole iterations. */
export class Tally {
  started = 0;
  failed = 0;
  dropped = 0;
  droppedByGenerator = 0;
  readonly duration = new Histogram();
  readonly steps: Step[] = [];
  private readonly byScenario = new Map<string, Map<string, Step>>();

  /** Past the limit on distinct names, new ones share one entry. */
  step(scenario: string, name: string): Step {
    const known = this.byScenario.get(scenario)?.get(name);
    if (known) return known;
    const isOther = scenario === OTHER_STEP && name === OTHER_STEP;
    if (this.steps.length >= LIMITS.stepNames && !isOther) return this.step(OTHER_STEP, OTHER_STEP);
    const step = { scenario, name, counts: new Counts() };
    this.byScenario.set(scenario, (this.byScenario.get(scenario) ?? new Map<string, Step>()).set(name, step));
    this.steps.push(step);
    return step;
  }

  /** The sum over all steps, or over those called `name`. */
  total(name?: string): Counts {
    const total = new Counts();
    for (const step of this.steps)
      if (name === undefined || step.name === name) total.add(step.counts.toData());
    return total;
  }

  add({ steps, iterations, dropped, droppedByGenerator }: TallyData): this {
    for (const step of steps) this.step(step.scenario, step.name).counts.add(step);
    this.started += iterations.started;
    this.failed += iterations.failed;
    this.duration.add(iterations.duration);
    this.dropped += dropped;
    this.droppedByGenerator += droppedByGenerator;
    return this;
  }

  toData(): TallyData {
    const { started, failed, dropped, droppedByGenerator } = this;
    return {
      steps: this.steps
        .filter(({ counts }) => counts.sent > 0)
        .map(({ scenario, name, counts }) => ({ scenario, name, ...counts.toData() })),
      iterations: { started, failed, duration: this.duration.toData() },
      dropped,
      droppedByGenerator,
    };
  }

  /** Zeroes the figures and keeps the steps, so that references to them stay good. */
  reset(): void {
    for (const { counts } of this.steps) counts.reset();
    this.started = this.failed = this.dropped = this.droppedByGenerator = 0;
    this.duration.reset();
  }
}
