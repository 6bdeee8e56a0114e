import { Accumulator } from '../../src/aggregator/accumulator.js';
import { buildFinalResult } from '../../src/aggregator/result.js';
import { createRunState } from '../../src/plan/run-state.js';
import { REPORT_FORMAT } from '../../src/stats/report.js';
import { buildDefinition, buildWork } from './specs.js';

export const START = 1_800_000_000_000;

/** Lets a test feed reports to an accumulator, as workers would. */
export class ReportFeeder {
  accumulator;
  second = 0;
  /** These fields override the run state, to represent decisions that the controller made after starting the run. */
  decided = {};
  private sequences = new Map();

  constructor(fields = {}, baseline?) {
    this.accumulator = new Accumulator(buildDefinition(fields));
    this.accumulator.baseline = baseline;
  }

  report(worker, body) {
    const sequence = (this.sequences.get(worker) ?? 0) + 1;
    this.sequences.set(worker, sequence);
    this.append(JSON.stringify({ format: REPORT_FORMAT, worker, sequence, state: 'ready', ...body }));
  }

  append(json) {
    this.accumulator.apply({
      sequence: this.accumulator.sequence + 1,
      at: START + (this.second + 1) * 1000,
      json,
    });
  }

  /** Advances by `seconds`. In each second, every worker reports `responses`. */
  pass(seconds, responses, fields = {}, workers = ['0-0']) {
    for (let i = 0; i < seconds; i++, this.second++) {
      for (const worker of workers) this.report(worker, { work: buildWork(this.second, responses, fields) });
      this.accumulator.settle(START + (this.second + 1.5) * 1000);
    }
    return this;
  }

  get runState() {
    const members = [...this.sequences.keys()];
    const segment = {
      epoch: 1,
      fromRunTime: 0,
      fromPlanTime: 0,
      fromArrivals: [0],
      level: 1,
      paused: false,
      members,
    };
    return {
      ...createRunState('run1', START),
      batches: [{ orderedAt: START, startedAt: START }],
      startedAt: START,
      segments: [segment],
      ...this.decided,
    };
  }

  /** Sends the last report of every worker that is not in `lost`, and returns the final result. */
  close(lost: string[] = [], baselineSource = 'file') {
    for (const worker of this.sequences.keys())
      if (!lost.includes(worker)) this.report(worker, { state: 'done', exit: 'finished' });
    const at = START + this.second * 1000;
    const ending = { reason: 'ThresholdsHeld', message: '', at };
    return buildFinalResult(this.accumulator, { ...this.runState, ending, closedAt: at }, baselineSource);
  }
}
