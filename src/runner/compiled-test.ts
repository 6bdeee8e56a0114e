import type { HostPolicy } from '../api/grammar/hosts.js';
import { LIMITS } from '../api/limits.js';
import { resolve } from '../api/settings/settings.js';
import { toInputBuffer, getInputFile, type Inputs } from '../api/spec/inputs.js';
import { listWrittenNames } from '../api/spec/names.js';
import type { ScenarioSpec } from '../api/spec/scenario.js';
import type { Spec } from '../api/spec/spec.js';
import { listScenarios } from '../api/spec/walk.js';
import { isPerUser, usesSet } from '../engine/data/columns.js';
import { Feed, loadTable, type FleetPosition } from '../engine/data/feed.js';
import { CustomSeries, type Tracer } from '../engine/recording/custom-series.js';
import type { Recorder } from '../engine/recording/recorder.js';
import { listScriptNames } from '../engine/secrets/script-strings.js';
import { createDialer } from '../engine/templates/dialer.js';
import { PauseBarrier } from '../engine/users/barrier.js';
import { SYSTEM_CLOCK } from '../engine/users/clock.js';
import type { WorkerContext } from '../engine/users/context.js';
import type { Scenario, Test, WeightedScenario } from '../engine/users/scenario.js';
import { createClients, type Clients } from '../protocols/protocol.js';
import { loadScript, type LoadedScript } from '../scenarios/script/load.js';
import { HookError, ScriptScenario } from '../scenarios/script/scenario.js';
import type { CompileOperation } from '../scenarios/steps/compile.js';
import { StepsScenario } from '../scenarios/steps/scenario.js';

export interface TestSource {
  spec: Spec;
  hosts: HostPolicy;
  inputs: Inputs;
  /** The scripts that are already functions in this thread, by scenario name. */
  scripts?: ReadonlyMap<string, LoadedScript>;
}

/** A spec, compiled for one worker. */
export class CompiledTest implements Test {
  readonly scripts: ScriptScenario[];

  private constructor(
    readonly shared: WorkerContext,
    readonly parts: WeightedScenario[],
    readonly feeds: Feed[],
    private readonly clients: Clients,
  ) {
    this.scripts = parts
      .map(({ scenario }) => scenario)
      .filter((scenario) => scenario instanceof ScriptScenario);
  }

  get compileOperation(): CompileOperation {
    return this.clients.compileOperation;
  }

  /** Compiles a spec. Throws an InputError if one of its files or values is invalid. */
  static async compile(
    source: TestSource,
    position: FleetPosition,
    recorder: Recorder,
    tracer?: Tracer,
  ): Promise<CompiledTest> {
    const { spec, inputs, hosts } = source;
    for (const secret of inputs.secrets) recorder.redactor.add(secret);
    recorder.secrets.searchSpec(spec, inputs.env);
    recorder.keepNames(listWrittenNames(spec));
    const feeds = (spec.data ?? []).map((set) => {
      const { rows } = loadTable(spec, set, inputs);
      recorder.secrets.searchDataSet(set.name, rows, getInputFile(inputs, set).secret);
      return new Feed({ ...set, per: isPerUser(spec, set) ? 'user' : 'iteration' }, rows, position);
    });
    const { timeoutMs, queries } = resolve(spec);
    const shared = {
      clock: SYSTEM_CLOCK,
      dialer: createDialer(spec.target ?? {}, inputs, hosts),
      inputs,
      timeoutMs,
      recorder,
      series: new CustomSeries(recorder, new Set(listWrittenNames(spec)), tracer, queries),
      barrier: new PauseBarrier(),
      tracer,
    };
    const clients = await createClients({ spec, hosts, feeds, shared });
    const parts: WeightedScenario[] = [];
    for (const written of listScenarios(spec)) {
      const { name, weight = 1 } = written;
      const used = feeds.filter((feed) => usesSet(spec, written, feed.spec.name));
      parts.push({
        name,
        weight,
        scenario: await compileScenario(written, source, shared, clients),
        feeds: used,
      });
    }
    return new CompiledTest(shared, parts, feeds, clients);
  }

  /** Whether a worker must wait for `setUpRun`, and so for `startWhen`, before it sets itself up. */
  get awaitsRun(): boolean {
    return this.scripts.length > 0 || this.clients.all.some(({ awaitsRun }) => awaitsRun);
  }

  /**
   * Prepares the protocols and runs every `setupRun`. Resolves to the returned values as other workers will see them.
   */
  async setUpRun(): Promise<Record<string, unknown>> {
    for (const client of this.clients.all) await client.setUpRun?.();
    for (const script of this.scripts) await script.runShared('setupRun');
    let json: string;
    try {
      json = JSON.stringify(Object.fromEntries(this.scripts.map(({ name, setup }) => [name, setup.run])));
    } catch {
      throw new HookError(
        'the return value of setupRun is sent to every worker, so it must be JSON: create clients in setupWorker',
      );
    }
    if (json.length > LIMITS.setupValueBytes) {
      throw new HookError(
        `setupRun returned more than ${LIMITS.setupValueBytes} bytes of JSON: put large data in spec.data`,
      );
    }
    return JSON.parse(json) as Record<string, unknown>;
  }

  adoptSetup(values: Record<string, unknown>): void {
    for (const script of this.scripts) script.setup.run = structuredClone(values[script.name]);
  }

  async setUpWorker(): Promise<void> {
    for (const client of this.clients.all) await client.setUpWorker?.();
    for (const script of this.scripts) await script.runShared('setupWorker');
  }

  /** Runs `hook` in every script, even if some fail, and then throws the first failure. */
  async tearDown(hook: 'teardownWorker' | 'teardownRun'): Promise<void> {
    const failures: unknown[] = [];
    for (const script of this.scripts.toReversed())
      await script.runShared(hook).catch((error: unknown) => failures.push(error));
    if (failures.length > 0) throw failures[0];
  }

  close(): void {
    for (const client of this.clients.all) client.close?.();
  }
}

async function compileScenario(
  written: ScenarioSpec,
  source: TestSource,
  shared: WorkerContext,
  { all, compileOperation }: Clients,
): Promise<Scenario> {
  const { name, script, session } = written;
  if (!script) return new StepsScenario(written, source.spec, { shared, compileOperation });
  let loaded = source.scripts?.get(name);
  if (!loaded) {
    const file = getInputFile(source.inputs, script);
    shared.recorder.keepNames(listScriptNames(toInputBuffer(file).toString(), file.secret));
    loaded = await loadScript(file);
  }
  const apis = all.map(({ createScriptApi }) => createScriptApi);
  return new ScriptScenario(name, { ...loaded, apis }, shared, session === 'fresh');
}
