import { Ledger } from '../../src/aggregator/ledger.js';
import { finalResult } from '../../src/aggregator/result.js';
import { newOrders } from '../../src/plan/orders.js';
import { briefOf, workOf } from './specs.js';

export const START = 1_800_000_000_000;

/** A ledger that is fed by hand, as workers would feed it. */
export class Books {
  ledger;
  second = 0;
  /** What the controller has decided, beyond starting the run. */
  decided = {};
  private sequences = new Map();

  constructor(fields = {}, baseline?) {
    this.ledger = new Ledger(briefOf(fields));
    this.ledger.baseline = baseline;
  }

  report(worker, body) {
    const sequence = (this.sequences.get(worker) ?? 0) + 1;
    this.sequences.set(worker, sequence);
    this.append(JSON.stringify({ format: 1, worker, sequence, state: 'ready', ...body }));
  }

  append(json) {
    this.ledger.apply({ sequence: this.ledger.sequence + 1, at: START + (this.second + 1) * 1000, json });
  }

  /** Lets `seconds` pass, in each of which every worker has `answers`. */
  pass(seconds, answers, fields = {}, workers = ['0-0']) {
    for (let i = 0; i < seconds; i++, this.second++) {
      for (const worker of workers) this.report(worker, { work: workOf(this.second, answers, fields) });
      this.ledger.settle(START + (this.second + 1.5) * 1000);
    }
    return this;
  }

  get orders() {
    const members = [...this.sequences.keys()];
    const segment = {
      epoch: 1,
      fromRunTime: 0,
      fromPlanTime: 0,
      fromArrival: 0,
      level: 1,
      paused: false,
      members,
    };
    return {
      ...newOrders('run1', START),
      batches: [{ orderedAt: START, startedAt: START }],
      startedAt: START,
      segments: [segment],
      ...this.decided,
    };
  }

  /** Every worker but those that are `lost` hands in its last report. */
  close(lost: string[] = []) {
    for (const worker of this.sequences.keys())
      if (!lost.includes(worker)) this.report(worker, { state: 'done', exit: 'finished' });
    const at = START + this.second * 1000;
    const ending = { reason: 'ThresholdsHeld', message: '', at };
    return finalResult(this.ledger, { ...this.orders, ending, closedAt: at });
  }
}
