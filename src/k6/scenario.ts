import type { K6Scenario as ScenarioOptions } from '../api/spec/k6-test.js';
import { computePeakUsers } from '../api/workload/workload.js';
import type { Scenario } from '../engine/users/scenario.js';
import type { User } from '../engine/users/user.js';
import type { Failure } from '../net/failure.js';
import { computeMemberShare } from '../plan/segment-list.js';
import { getErrorMessage } from '../runtime/errors.js';
import type { K6IterationCounts } from './metrics/iterations.js';
import { Activity } from './vu/activity.js';
import type { Host } from './vu/host.js';
import { initialize } from './vu/init.js';
import { computeVuId } from './vu/numbering.js';
import { countInitialVus, findWorkload } from './vu/plan.js';
import type { Script } from './vu/script.js';
import { Vu } from './vu/vu.js';
import { Queue } from './waiting/queue.js';
import { findNextSlice } from './waiting/time-slice.js';

/** One scenario of a k6 script. A VU outlives its user, so that it keeps its state when the load falls and rises. */
export class K6Scenario implements Scenario {
  readonly iterations: K6IterationCounts;
  private readonly vus = new Map<User, Vu>();
  private readonly idle = new Queue<Vu>();
  private readonly running = new Map<User, Activity>();
  private readonly tags: Vu['tags'];
  private readonly env: Vu['env'];
  /** The most VUs that each scenario has across the fleet. */
  private readonly planned: number[];
  private created = 0;

  /** `copySetupData` returns a new copy of what `setup` returned. */
  constructor(
    private readonly options: ScenarioOptions,
    private readonly script: Script,
    private readonly host: Host,
    private readonly copySetupData: () => unknown,
  ) {
    const { metrics, spec, position, shared } = host;
    this.iterations = metrics.createIterationCounts(options);
    this.tags = metrics.buildTags(options);
    this.env = { ...script.environment.env, ...options.env };
    this.planned = spec.k6Test.scenarios.map(({ name }) =>
      computePeakUsers(findWorkload(host, name), position.workers),
    );
    host.running.set(options.name, this.running);
    shared.barrier.signal.addEventListener('abort', () => {
      for (const user of this.running.keys()) this.abandon(user);
    });
  }

  /** Runs the init code of this worker's VUs, so that it takes no time from the load. Rejects with an InputError. */
  async prepare(): Promise<void> {
    const { host } = this;
    const { slot, workers } = host.position;
    const share = computeMemberShare(
      countInitialVus(host, findWorkload(host, this.options.name)),
      slot,
      workers,
    );
    while (this.created < share && !host.shared.barrier.stopped) {
      this.idle.add(await this.createVu());
      await findNextSlice();
    }
  }

  async iterate(user: User, dueAt: number): Promise<boolean> {
    const { host, iterations, running, options } = this;
    const { clock, barrier } = host.shared;
    const vu = this.vus.get(user) ?? this.assign(user, this.idle.take() ?? (await this.createLateVu()));
    if (!vu || barrier.stopped) return false;
    iterations.begin(user);
    // An iteration that was interrupted never left its groups.
    if (vu.tags.group !== this.tags.group) vu.tags = { ...vu.tags, group: this.tags.group ?? '' };
    const activity = new Activity(vu, { host, user, scenario: options.name, dueAt });
    running.set(user, activity);
    const ending = await activity.execute(vu.exports[options.exec], [vu.getState(this.copySetupData)]);
    if (ending.kind === 'stopped') host.iterations.interrupted++;
    else {
      const { startedAt, heldMs, disturbed } = activity;
      const threw = ending.kind === 'threw';
      if (threw) activity.countFailure({ kind: 'script', message: vu.script.explain(ending.thrown) });
      host.iterations.completed++;
      const at = Math.min(dueAt, startedAt);
      iterations.finish(clock.now() - startedAt - heldMs, threw, { vuTags: vu.tags, at, disturbed });
      if (threw) await activity.settle();
    }
    running.delete(user);
    vu.iteration++;
    return activity.hasWaited;
  }

  /** Ends the user's iteration at once. As in k6, that is no error, unless there is a `failure` to count. */
  abandon(user: User, failure?: Failure): void {
    const activity = this.running.get(user);
    if (failure) activity?.countFailure(failure);
    void activity?.stop();
  }

  retire(user: User): Promise<void> {
    const vu = this.vus.get(user);
    this.vus.delete(user);
    if (vu) this.idle.add(vu);
    return Promise.resolve();
  }

  private assign(user: User, vu: Vu | undefined): Vu | undefined {
    if (vu) this.vus.set(user, vu);
    return vu;
  }

  private async createVu(): Promise<Vu> {
    const { host, options } = this;
    const index = host.spec.k6Test.scenarios.indexOf(options);
    const vu = new Vu(this.script, computeVuId(this.planned, index, this.created++, host.position), host);
    await initialize(vu);
    vu.tags = this.tags;
    vu.env = vu.env === this.script.environment.env ? this.env : { ...vu.env, ...options.env };
    return vu;
  }

  /** Creates a VU during the load. If its init code throws, the run ends. */
  private createLateVu(): Promise<Vu | undefined> {
    return this.createVu().catch((error: unknown) => {
      this.host.raise({ reason: 'InvalidInput', message: getErrorMessage(error) });
      return undefined;
    });
  }
}
