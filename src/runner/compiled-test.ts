import type { HostPolicy } from '../api/grammar/hosts.js';
import { LIMITS } from '../api/limits.js';
import { resolve } from '../api/settings/settings.js';
import { writtenSteps } from '../api/spec/flows.js';
import { bufferOf, fileOf, type Inputs } from '../api/spec/inputs.js';
import { writtenNames } from '../api/spec/names.js';
import type { ScenarioSpec } from '../api/spec/scenario.js';
import type { Spec } from '../api/spec/spec.js';
import { scenariosOf } from '../api/spec/walk.js';
import { isPerUser, usesSet } from '../engine/data/columns.js';
import { Feed, loadTable, type FleetPosition } from '../engine/data/feed.js';
import type { Row } from '../engine/data/row.js';
import { CustomSeries } from '../engine/recording/custom-series.js';
import type { Recorder } from '../engine/recording/recorder.js';
import type { Tracer } from '../engine/recording/tracer.js';
import { listScriptNames } from '../engine/secrets/script-strings.js';
import { createDialer } from '../engine/templates/dialer.js';
import type { Scope } from '../engine/templates/template.js';
import { PauseBarrier } from '../engine/users/barrier.js';
import type { WorkerContext } from '../engine/users/context.js';
import type { Scenario } from '../engine/users/scenario.js';
import { createNetwork } from '../protocols/http/session/network.js';
import { RedirectPolicy } from '../protocols/http/session/redirect-policy.js';
import { Target } from '../protocols/http/session/target.js';
import { loadScript, type LoadedScript } from '../scenarios/script/load.js';
import { HookError, ScriptScenario } from '../scenarios/script/scenario.js';
import { StepsScenario } from '../scenarios/steps/scenario.js';
import { loadGrpc, type ProtocolContext } from './protocols.js';

export interface Source {
  spec: Spec;
  hosts: HostPolicy;
  inputs: Inputs;
  /** Scripts that are already functions in this thread, by scenario. */
  scripts?: ReadonlyMap<string, LoadedScript>;
}

/** A scenario, with the data sets that it needs a row of. */
export interface WeightedScenario {
  name: string;
  weight: number;
  scenario: Scenario;
  feeds: Feed[];
}

/** A spec, compiled for one worker. */
export class CompiledTest {
  readonly scripts: ScriptScenario[];

  private constructor(
    readonly shared: ProtocolContext,
    readonly parts: WeightedScenario[],
    readonly feeds: Feed[],
  ) {
    this.scripts = parts
      .map(({ scenario }) => scenario)
      .filter((scenario) => scenario instanceof ScriptScenario);
  }

  /** Throws an InputError for a mistake in the spec's files or values. */
  static async compile(
    source: Source,
    position: FleetPosition,
    recorder: Recorder,
    tracer?: Tracer,
  ): Promise<CompiledTest> {
    const { spec, inputs } = source;
    for (const secret of inputs.secrets) recorder.redactor.add(secret);
    recorder.secrets.searchSpec(spec, inputs.env);
    recorder.keepNames(writtenNames(spec));
    const spareRows: Record<string, Row | undefined> = {};
    const firstRows: Record<string, Row | undefined> = {};
    const feeds = (spec.data ?? []).map((set) => {
      const { rows } = loadTable(spec, set, inputs);
      recorder.secrets.searchDataSet(set.name, rows, fileOf(inputs, set).secret);
      firstRows[set.name] = rows.at(0);
      if (set.order !== 'unique') spareRows[set.name] = firstRows[set.name];
      return new Feed({ ...set, per: isPerUser(spec, set) ? 'user' : 'iteration' }, rows, position);
    });
    const shared = await contextOf(source, recorder, spareRows, tracer);
    shared.auth = await authOf(source, shared, firstRows);
    if (spec.target?.grpc ?? callsGrpc(spec)) await loadGrpc(shared, spec.target?.grpc);
    const parts: WeightedScenario[] = [];
    for (const written of scenariosOf(spec)) {
      const { name, weight = 1 } = written;
      const used = feeds.filter((feed) => usesSet(spec, written, feed.spec.name));
      parts.push({ name, weight, scenario: await scenarioOf(written, source, shared), feeds: used });
    }
    return new CompiledTest(shared, parts, feeds);
  }

  /** Whether a worker must wait for `setUpRun`, and so for `startWhen`, before it sets itself up. */
  get awaitsRun(): boolean {
    const { grpc, auth } = this.shared;
    return this.scripts.length > 0 || grpc?.needsServer === true || auth?.hasOneAccount === true;
  }

  /** Checks gRPC calls against the server, runs every `setupRun`, and resolves to their values as other workers will see them. */
  async setUpRun(): Promise<Record<string, unknown>> {
    await this.shared.auth?.prepareRun();
    await this.shared.grpc?.prepare(false);
    for (const script of this.scripts) await script.runShared('setupRun');
    let json: string;
    try {
      json = JSON.stringify(Object.fromEntries(this.scripts.map(({ name, setup }) => [name, setup.run])));
    } catch {
      throw new HookError(
        'what setupRun returns goes to every worker, so it must be JSON: make clients in setupWorker',
      );
    }
    if (json.length > LIMITS.setupValueBytes) {
      throw new HookError(
        `setupRun returned more than ${LIMITS.setupValueBytes} bytes of JSON: put the bulk in spec.data`,
      );
    }
    return JSON.parse(json) as Record<string, unknown>;
  }

  adoptSetup(values: Record<string, unknown>): void {
    for (const script of this.scripts) script.setup.run = structuredClone(values[script.name]);
  }

  async setUpWorker(): Promise<void> {
    await this.shared.auth?.prepare();
    await this.shared.grpc?.prepare(true);
    for (const script of this.scripts) await script.runShared('setupWorker');
  }

  /** Runs that hook of every script, whatever the others do, and then throws the first failure. */
  async tearDown(hook: 'teardownWorker' | 'teardownRun'): Promise<void> {
    const failures: unknown[] = [];
    for (const script of this.scripts.toReversed())
      await script.runShared(hook).catch((error: unknown) => failures.push(error));
    if (failures.length > 0) throw failures[0];
  }
}

function callsGrpc(spec: Spec): boolean {
  return writtenSteps(spec).some(({ value }) => value.grpc);
}

async function contextOf(
  { spec, inputs, hosts }: Source,
  recorder: Recorder,
  spareRows: Scope['rows'],
  tracer: Tracer | undefined,
): Promise<WorkerContext> {
  const { target = {} } = spec;
  const { timeoutMs, queries } = resolve(spec);
  const shared = {
    target: new Target(target, inputs.env, spareRows),
    inputs,
    timeoutMs,
    recorder,
    series: new CustomSeries(recorder, new Set(writtenNames(spec)), tracer, queries),
    barrier: new PauseBarrier(),
    tracer,
  };
  const dialer = createDialer(target, inputs, hosts);
  const network = await createNetwork(target, dialer);
  if (callsGrpc(spec) || scenariosOf(spec).some(({ script }) => script)) await network.loadHttp2();
  const redirects =
    target.followRedirects === false ? undefined : new RedirectPolicy(spec, inputs.env, dialer.guard);
  return { ...shared, dialer, network, redirects };
}

async function authOf(
  { spec: { target }, inputs, hosts }: Source,
  shared: WorkerContext,
  firstRows: Scope['rows'],
): Promise<WorkerContext['auth']> {
  if (!target?.auth) return undefined;
  const { OAuth2 } = await import('../protocols/http/auth/oauth2.js');
  return OAuth2.create(target.auth.oauth2, shared, firstRows, {
    dialer: createDialer(target, inputs, hosts),
    http2: target.http2,
  });
}

async function scenarioOf(written: ScenarioSpec, source: Source, shared: WorkerContext): Promise<Scenario> {
  const { name, script, session } = written;
  if (!script) return new StepsScenario(written, source.spec, shared);
  let loaded = source.scripts?.get(name);
  if (!loaded) {
    const file = fileOf(source.inputs, script);
    shared.recorder.keepNames(listScriptNames(bufferOf(file).toString(), file.secret));
    loaded = await loadScript(file);
  }
  return new ScriptScenario(name, loaded, shared, session === 'fresh');
}
