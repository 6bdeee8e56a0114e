import type { HostPolicy } from '../api/grammar/hosts.js';
import { resolve } from '../api/settings/settings.js';
import { toInputBuffer, getInputFile, type Inputs } from '../api/spec/inputs.js';
import { listWrittenNames } from '../api/spec/names.js';
import type { ScenarioSpec } from '../api/spec/scenario.js';
import type { Spec } from '../api/spec/spec.js';
import { listScenarios } from '../api/spec/walk.js';
import { isPerUser, usesSet } from '../engine/data/columns.js';
import { Feed, listFirstRows, loadTable, type FleetPosition } from '../engine/data/feed.js';
import { CustomSeries, type Tracer } from '../engine/recording/custom-series.js';
import type { Recorder } from '../engine/recording/recorder.js';
import { listScriptNames } from '../engine/secrets/script-strings.js';
import { createDialer } from '../engine/templates/dialer.js';
import { PauseBarrier } from '../engine/users/barrier.js';
import { SYSTEM_CLOCK } from '../engine/users/clock.js';
import type { WorkerContext } from '../engine/users/context.js';
import type { Scenario, Test, WeightedScenario } from '../engine/users/scenario.js';
import { computeSetupLimit } from '../plan/setup-size.js';
import type { CompiledK6Test } from '../k6/test.js';
import type { RunControl } from '../k6/vu/host.js';
import { createClient as createHttpClient } from '../protocols/http/client.js';
import { createClients, type Clients } from '../protocols/protocol.js';
import { loadScript, type LoadedScript } from '../scenarios/script/load.js';
import { ScriptScenario } from '../scenarios/script/scenario.js';
import type { CompileOperation } from '../scenarios/steps/compile.js';
import { StepsScenario } from '../scenarios/steps/scenario.js';
import { Hooks } from './hooks.js';
import { RunFlows } from './run-flows.js';

export interface TestSource {
  spec: Spec;
  hosts: HostPolicy;
  inputs: Inputs;
  /** The scripts that are already functions in this thread, by scenario name. */
  scripts?: ReadonlyMap<string, LoadedScript>;
  /** The run that the test is part of. It is absent if there is no load. */
  run?: RunControl;
}

/** A spec, compiled for one worker. */
export class CompiledTest implements Test {
  readonly parts: readonly WeightedScenario[];
  readonly hooks: Hooks;
  readonly k6: CompiledK6Test | undefined;

  private constructor(
    readonly shared: WorkerContext,
    readonly feeds: Feed[],
    private readonly clients: Clients,
    {
      position,
      parts,
      k6,
      flows,
    }: { position: FleetPosition; parts: readonly WeightedScenario[]; k6?: CompiledK6Test; flows?: RunFlows },
  ) {
    const scripts = parts
      .map(({ scenario }) => scenario)
      .filter((scenario) => scenario instanceof ScriptScenario);
    this.parts = parts;
    this.k6 = k6;
    this.hooks = new Hooks(shared, clients.all, k6 ? [k6] : scripts, {
      flows,
      maxBytes: computeSetupLimit(position.workers),
    });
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
    const secretSets = spec.data?.filter((set) => getInputFile(inputs, set).secret).map(({ name }) => name);
    recorder.secrets.searchSpec(spec, inputs.env, secretSets);
    recorder.keepNames(listWrittenNames(spec));
    const feeds = (spec.data ?? []).map((set) => {
      const { rows } = loadTable(spec, set, inputs);
      recorder.secrets.searchDataSet(set.name, rows);
      return new Feed({ ...set, per: isPerUser(spec, set) ? 'user' : 'iteration' }, rows, position);
    });
    const { timeoutMs, queries, hasRunFlows } = resolve(spec);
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
    if (spec.k6Test) {
      const { CompiledK6Test } = await import('../k6/test.js');
      const { http } = await clients.use(createHttpClient);
      const k6 = await CompiledK6Test.compile({
        spec: { ...spec, k6Test: spec.k6Test },
        shared,
        http,
        position,
        run: source.run,
      });
      return new CompiledTest(shared, feeds, clients, { position, parts: k6.parts, k6 });
    }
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
    const context = { shared, compileOperation: clients.compileOperation };
    const flows = hasRunFlows ? new RunFlows(spec, context, listFirstRows(feeds)) : undefined;
    return new CompiledTest(shared, feeds, clients, { position, parts, flows });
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
