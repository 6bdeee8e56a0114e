import { formatDuration } from '../api/grammar/duration.js';
import { endsRun, type Cause } from '../api/result/reasons.js';
import type { ErrorSample } from '../api/result/result.js';
import { LoadRunner } from '../engine/lifecycle/load-runner.js';
import type {
  WorkerAssignment,
  EngineCommand,
  EngineEvent,
  ReportBody,
} from '../engine/lifecycle/messages.js';
import { SupervisorLink } from '../engine/lifecycle/supervisor-link.js';
import { HealthMonitor, TICK_MS } from '../engine/recording/health-monitor.js';
import { Recorder, type Observer } from '../engine/recording/recorder.js';
import { RequestLog } from '../engine/recording/request-log.js';
import type { Redactor } from '../engine/secrets/redactor.js';
import { withRunId } from '../engine/templates/scope.js';
import { OBSERVE_WORKER_PREFIX, getWorkerSlot, TEARDOWN_WORKER } from '../plan/run-state.js';
import { InputError, getErrorMessage } from '../runtime/errors.js';
import { HookError } from '../scenarios/script/scenario.js';
import type { Exit, WorkerState } from '../stats/report.js';
import { CompiledTest, type TestSource } from './compiled-test.js';
import { QueryRunner } from './query-runner.js';
import { awaitTarget } from './start-when.js';

/** The time limit for all teardown hooks of a worker. */
const TEARDOWN_MS = 20_000;
/** The limit for `always` steps and teardown hooks together. It fits within the controller's wait for a last report. */
const WIND_DOWN_MS = 25_000;
/** How long a setup hook may continue after the run is stopped. */
const SETUP_GRACE_MS = 2000;

/** What the host thread provides to an engine. */
export interface EngineEnvironment extends Pick<TestSource, 'inputs' | 'scripts'> {
  redactor: Redactor;
  emit: (event: EngineEvent) => void;
}

/**
 * Runs the entire life of one worker, from compiling the spec to the last report. It does not depend on NATS or pods.
 */
export class Engine {
  private readonly environment: EngineEnvironment;
  private readonly link: SupervisorLink;
  private readonly monitor = new HealthMonitor();
  private readonly recorder: Recorder;
  private readonly log: RequestLog | undefined;
  private readonly queries: QueryRunner | undefined;
  private state: WorkerState = 'preparing';
  private failure: Cause | undefined;
  private test: CompiledTest | undefined;
  private runner: LoadRunner | undefined;
  private loading = false;
  /** Whether every report must say what `setupRun` has captured so far, because `teardownRun` may need it. */
  private owesPartialSetup = false;
  private reportedAt = 0;
  private interruptedAt = Infinity;
  private exactTimer: NodeJS.Timeout | undefined;
  private waits: { holds: () => boolean; resume: () => void }[] = [];

  constructor(
    private readonly assignment: WorkerAssignment,
    provided: EngineEnvironment,
  ) {
    const inputs = withRunId(provided.inputs, assignment.definition.runId);
    const environment = (this.environment = { ...provided, inputs });
    const { redactor, emit } = environment;
    const { logFormat, worker } = assignment;
    this.link = new SupervisorLink(assignment, emit);
    this.log = logFormat === undefined ? undefined : new RequestLog(logFormat, worker, redactor, emit);
    const { abortOnError, thresholds, exitConditions } = this.link.settings;
    const observer: Observer = {
      stalledWithin: (ms: number) => this.monitor.stalledWithin(ms),
      onSample: this.log?.add.bind(this.log),
      onError: abortOnError ? this.abortOn.bind(this) : undefined,
    };
    this.recorder = new Recorder(redactor, observer, [...thresholds, ...exitConditions]);
    this.queries = QueryRunner.for(assignment.definition, this.link, environment, this.report.bind(this));
  }

  receive(command: EngineCommand): void {
    if (command.type === 'stop') this.queries?.stop();
    if (command.type === 'logged') this.log?.acknowledge();
    else this.link.receive(command);
    if (command.type !== 'logged' && command.type !== 'leased') this.step();
  }

  /** Counts an uncaught exception or an unhandled rejection from a script. */
  countStray(message: string): void {
    this.recorder.countStray(message);
  }

  /** Runs the worker, and resolves after the last report. Rejects only for an internal error in Onrush. */
  async run(): Promise<void> {
    const ticker = setInterval(() => {
      this.monitor.tick();
      this.step();
    }, TICK_MS);
    try {
      this.report({});
      const exit = await this.work().catch((error: unknown) => this.fail(error));
      this.state = 'done';
      this.log?.flush(true);
      this.report({ exit, work: this.runner?.reporter.takeHookWork() });
    } finally {
      this.queries?.stop();
      clearInterval(ticker);
      clearTimeout(this.exactTimer);
      this.test?.close();
    }
  }

  private async work(): Promise<Exit> {
    const { link, assignment } = this;
    if (this.queries && link.worker.startsWith(OBSERVE_WORKER_PREFIX)) return this.queries.conclude();
    const { spec, hosts } = assignment.definition;
    const { batchSize, maxBatches } = link.settings;
    const position = {
      slot: getWorkerSlot(link.worker),
      workers: batchSize * maxBatches,
      leaseBlock: link.leaseBlock,
    };
    const test = (this.test = await CompiledTest.compile(
      {
        spec,
        hosts,
        ...this.environment,
        run: {
          progress: link,
          raise: (cause) => {
            this.raise(cause, 'finished');
          },
        },
      },
      position,
      this.recorder,
    ));
    const runner = (this.runner = new LoadRunner(link, test, position, this.monitor));
    await this.waitUntil(() => link.runState !== undefined || !link.mayContinue());
    if (link.worker === TEARDOWN_WORKER) {
      const { setup, teardown } = link.runState ?? {};
      test.hooks.adoptSetup(setup?.values ?? assignment.setupValues ?? teardown?.values ?? {});
      await test.hooks.tearDown('teardownRun');
      return 'finished';
    }
    if (position.slot === 0 && !link.runState?.setup)
      await this.runUnlessStopped(() => this.lead(test)).finally(() => this.endSetUp(test));
    if (test.hooks.awaitsRun)
      await this.waitUntil(() => link.runState?.setup !== undefined || !link.mayContinue());
    if (!link.mayContinue()) return runner.exit;
    try {
      test.hooks.adoptSetup(link.runState?.setup?.values ?? {});
      await this.runUnlessStopped(() => test.hooks.setUpWorker().then(() => runner.prepare()));
      await this.load(runner);
    } catch (error) {
      this.fail(error);
    }
    await this.tearDown(test, runner);
    return runner.exit;
  }

  /** Does the setup that one worker does for the entire run. */
  private async lead(test: CompiledTest): Promise<void> {
    const { link } = this;
    const message = await awaitTarget(this.assignment.definition.spec, link.settings.startWhenMs, test);
    if (message) this.raise({ reason: 'TargetNotReady', message }, 'failed');
    const refusal = link.mayContinue() ? await this.queries?.runTrial() : undefined;
    if (refusal) this.raise(refusal, 'failed');
    if (!link.mayContinue()) return;
    this.owesPartialSetup = test.hooks.hasTeardownRun;
    if (this.owesPartialSetup) this.report({});
    const values = await test.hooks.setUpRun();
    if (!values) return;
    this.owesPartialSetup = false;
    this.report({ setup: { teardown: test.hooks.hasTeardownRun, values } });
  }

  /** Ends a `setupRun` that has failed or was stopped, and reports what it captured. */
  private async endSetUp(test: CompiledTest): Promise<void> {
    await test.hooks.abandonSetUp();
    if (this.owesPartialSetup) this.report({});
    this.owesPartialSetup = false;
  }

  private async load(runner: LoadRunner): Promise<void> {
    if (!this.link.mayContinue()) return;
    this.state = 'ready';
    this.report({ work: runner.reporter.takeHookWork() });
    this.loading = true;
    void this.queries?.follow();
    await this.waitUntil(() => runner.over);
    this.interruptedAt = performance.now();
    await Promise.all(runner.userPools.map((pool) => pool.interrupt()));
    this.loading = false;
    if (runner.begun) this.report({ work: runner.reporter.cut(this.link.runTime()) });
    const exhausted = runner.userPools.map((pool) => pool.exhausted).find(Boolean);
    if (exhausted)
      this.failure ??= { reason: 'DataExhausted', message: `The unique rows of "${exhausted}" ran out` };
  }

  private async tearDown(test: CompiledTest, runner: LoadRunner): Promise<void> {
    const limitMs = Math.min(TEARDOWN_MS, Math.round(this.interruptedAt + WIND_DOWN_MS - performance.now()));
    const deadline = performance.now() + limitMs;
    const hooks = runner.retireUsers().then(() => test.hooks.tearDown('teardownWorker'));
    if (await Promise.race([hooks, this.waitUntil(() => performance.now() > deadline).then(() => 'late')])) {
      throw new HookError(
        `teardown, teardownUser or teardownWorker did not return within ${formatDuration(limitMs)}`,
      );
    }
  }

  /** Runs `start`, but gives up soon after a stop. A hook that never returns must not keep the run from ending. */
  private async runUnlessStopped(start: () => Promise<void>): Promise<void> {
    let giveUpAt = Infinity;
    const givenUp = this.waitUntil(() => {
      if (!this.link.mayContinue()) giveUpAt = Math.min(giveUpAt, performance.now() + SETUP_GRACE_MS);
      if (giveUpAt < Infinity) this.test?.shared.barrier.stop();
      return performance.now() > giveUpAt;
    });
    if (this.link.mayContinue()) await Promise.race([start(), givenUp]);
  }

  private waitUntil(holds: () => boolean): Promise<void> {
    return holds() ? Promise.resolve() : new Promise((resume) => this.waits.push({ holds, resume }));
  }

  private readonly step = (): void => {
    if (this.state === 'done') return;
    if (this.link.stopping === 'left' && this.state !== 'leaving') {
      this.state = 'leaving';
      this.report({});
    }
    if (this.loading && this.runner) this.pace(this.runner);
    // During the load, the report of each second's work serves as the heartbeat.
    if (performance.now() - this.reportedAt > (this.loading && this.runner?.begun ? 1500 : 1000))
      this.report({});
    this.log?.flush(false);
    this.waits = this.waits.filter(({ holds, resume }) => {
      if (!holds()) return true;
      resume();
      return false;
    });
  };

  private pace(runner: LoadRunner): void {
    const work = runner.tick();
    if (work) this.report({ work });
    const untilDue = runner.getMsUntilDue();
    clearTimeout(this.exactTimer);
    if (untilDue < TICK_MS) this.exactTimer = setTimeout(this.step, untilDue);
  }

  private abortOn({ step, kind, message }: ErrorSample, disturbed: boolean): void {
    if (kind === 'interrupted') return;
    const cause = disturbed ? '. The worker may be the cause: add workers, or give each more CPU' : '';
    this.raise(
      {
        reason: disturbed ? 'GeneratorSaturated' : 'AbortedOnError',
        message: `abortOnError is set, and ${step} failed with ${kind}: ${message}${cause}`,
      },
      'finished',
    );
  }

  private fail(error: unknown): Exit {
    if (!(error instanceof InputError || error instanceof HookError)) throw error;
    this.raise(
      {
        reason: error instanceof InputError ? 'InvalidInput' : 'HookFailed',
        message: getErrorMessage(error),
      },
      'failed',
    );
    return 'failed';
  }

  /** Reports a cause at once. Unless the load goes on after such a cause, stops this worker and so the entire run. */
  private raise({ reason, message }: Cause, exit: Exit): void {
    if (endsRun(reason)) this.link.stopping ??= exit;
    if (this.failure && endsRun(this.failure.reason)) return;
    this.failure = { reason, message: this.recorder.redactor.redact(message) };
    this.report({});
  }

  private report(body: Omit<ReportBody, 'state'>): void {
    this.reportedAt = performance.now();
    const setup = this.owesPartialSetup
      ? { teardown: true, partial: this.test?.hooks.getPartialSetup() }
      : undefined;
    this.link.emit({
      type: 'report',
      body: { state: this.state, failure: this.failure, setup, unlogged: this.log?.dropped, ...body },
    });
  }
}
