import { Accumulator } from '../../src/aggregator/accumulator.js';
import { finalResult } from '../../src/aggregator/result.js';
import { decide } from '../../src/plan/machine.js';
import { newRunState } from '../../src/plan/run-state.js';
import { Schedule } from '../../src/plan/schedule.js';
import { workOf } from './specs.js';

const TURN_MS = 250;
const copy = (value) => JSON.parse(JSON.stringify(value));

/** A worker as the contract has it: it follows the run state that it has heard, and stops when cut off. */
class Worker {
  processStatus = { state: 'starting' };
  state = 'preparing';
  outbox = [];
  runState;
  deafUntil = 0;
  private sequence = 0;
  private heardAt;
  private postedAt = -Infinity;

  constructor(
    readonly name,
    private readonly world,
    private readonly upAt,
  ) {
    this.heardAt = upAt;
  }

  get alive() {
    return this.processStatus.state === 'running';
  }

  get sending() {
    return this.alive && this.state === 'ready' && this.segment?.members.includes(this.name) === true;
  }

  private get runTime() {
    return this.world.now - (this.runState?.startedAt ?? Infinity);
  }

  private get segment() {
    return this.runState?.segments.findLast(({ fromRunTime }) => fromRunTime <= this.runTime);
  }

  turn() {
    const { now, runState, definition, settings } = this.world;
    if (this.processStatus.state === 'starting' && now >= this.upAt)
      this.processStatus = { state: 'running' };
    if (!this.alive || this.state === 'done') return;
    if (now - this.heardAt > definition.silenceLimitMs) return this.end('cutOff');
    if (now >= this.deafUntil) [this.runState, this.heardAt] = [runState, now];
    if (!this.runState) return;
    const schedule = new Schedule(settings, this.runState);
    if (this.runState.departures.some(({ worker }) => worker === this.name)) return this.end('left');
    if (this.runState.ending || schedule.planTimeAt(this.runTime) >= schedule.endOf(this.name))
      return this.end('finished');
    if (now - this.postedAt < 1000) return;
    const work = this.sending
      ? workOf(Math.floor(this.runTime / 1000), [[1 + (this.sequence % 3), 5]])
      : undefined;
    this.state = 'ready';
    this.post({ work, setup: this.name.startsWith('0-') ? { teardown: false, values: {} } : undefined });
  }

  end(exit) {
    this.state = 'done';
    this.post({ exit });
  }

  private post(body) {
    this.postedAt = this.world.now;
    this.outbox.push({ format: 1, worker: this.name, sequence: ++this.sequence, state: this.state, ...body });
  }
}

/** The real state machine and the real accumulator, among workers, a bus and faults that a seed decides. */
export class World {
  now = 1_000_000;
  runState = newRunState('run1', this.now);
  workers = new Map();
  log = [];
  launches = [];
  /** What the bus has stored, each report once. */
  stored = new Map();
  /** Slots that two workers were sending for at once. */
  doubled = [];
  faults = 0;
  accumulator;
  settings;
  private checkpoint;
  private fleetStatus = { format: 1, workers: {} };
  private controls = { paused: false, loadPercent: 100 };

  constructor(
    readonly definition,
    private readonly random,
    private readonly faultRate,
  ) {
    this.accumulator = new Accumulator(definition);
    this.settings = this.accumulator.settings;
  }

  /** Undefined if the run never closed. */
  run(turns) {
    for (let turn = 0; turn < turns && this.runState.closedAt === undefined; turn++) {
      this.now += TURN_MS;
      this.injectFault();
      for (const worker of this.workers.values()) worker.turn();
      const slots = [...this.workers.values()]
        .filter(({ sending }) => sending)
        .map(({ name }) => parseInt(name));
      this.doubled.push(...slots.filter((slot, i) => slots.indexOf(slot) < i));
      this.deliver();
      if (!this.chance(0.2)) this.aggregate();
      if (!this.chance(0.2)) this.coordinate();
    }
    this.aggregate();
    return this.runState.closedAt === undefined ? undefined : finalResult(this.accumulator, this.runState);
  }

  private chance(probability) {
    return this.faultRate > 0 && this.random() < probability;
  }

  private injectFault() {
    const alive = [...this.workers.values()].filter((worker) => worker.alive && worker.state !== 'done');
    const worker = alive[Math.floor(this.random() * alive.length)];
    if (!worker || !this.chance(this.faultRate)) return;
    const faults = [
      () => (worker.processStatus = { state: 'ended', how: 'crashed', message: 'was killed' }),
      () => worker.end('left'),
      () => (worker.deafUntil = this.now + this.random() * 9000),
      () => (worker.deafUntil = Infinity),
      () => (this.controls = { paused: false, loadPercent: 50 }),
    ];
    faults[Math.floor(this.random() * faults.length)]();
    this.faults++;
  }

  /** Workers take turns in any order. An acknowledgement may be lost, and the report then comes again. */
  private deliver() {
    for (const worker of [...this.workers.values()].sort(() => this.random() - 0.5)) {
      while (worker.alive && worker.outbox.length > 0 && this.now >= worker.deafUntil && !this.chance(0.2)) {
        const [report] = worker.outbox;
        this.log.push({ sequence: this.log.length + 1, at: this.now, json: JSON.stringify(report) });
        this.stored.set(`${report.worker}/${report.sequence}`, report);
        if (!this.chance(0.2)) worker.outbox.shift();
        if (report.exit && worker.outbox.length === 0)
          worker.processStatus = {
            state: 'ended',
            how: report.exit === 'finished' ? 'reported' : 'left',
            message: report.exit,
          };
      }
    }
  }

  /** The aggregator may have crashed since its last checkpoint, and may be handed entries that it has had. */
  private aggregate() {
    if (this.chance(0.03))
      this.accumulator = new Accumulator(this.definition, this.checkpoint && copy(this.checkpoint));
    for (const entry of this.log.slice(Math.max(0, this.accumulator.sequence - 2)))
      this.accumulator.apply(entry);
    this.accumulator.settle(this.now);
    this.fleetStatus = this.accumulator.review(this.runState);
    if (this.chance(0.05)) this.checkpoint = copy(this.accumulator.checkpoint());
  }

  /** The controller may crash before it stores its run state, or between that and any launch. */
  private coordinate() {
    const { settings, now, fleetStatus, controls } = this;
    const processStatuses = new Map(
      [...this.workers].map(([name, { processStatus }]) => [name, processStatus]),
    );
    const { runState, launch } = decide(this.runState, {
      settings,
      now,
      fleetStatus,
      controls,
      processStatuses,
      silenceLimitMs: this.definition.silenceLimitMs,
    });
    if (this.chance(0.1)) return;
    this.runState = runState;
    for (const name of launch) {
      if (this.chance(0.1)) return;
      this.launches.push({ name, at: now });
      this.workers.set(name, new Worker(name, this, now + (this.faultRate > 0 ? this.random() * 2000 : 500)));
    }
  }
}
