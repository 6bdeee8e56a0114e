import type { SummaryData } from '../api/k6/summary.js';
import { getInputFile, type InputFile } from '../api/spec/inputs.js';
import { listScriptNames } from '../engine/secrets/script-strings.js';
import type { WorkerContext } from '../engine/users/context.js';
import type { WeightedScenario } from '../engine/users/scenario.js';
import { refuse } from '../runtime/errors.js';
import type { HookName } from '../scenarios/script/types.js';
import { parseBundle } from './bundle/format.js';
import { runHook } from './hooks.js';
import { loadScript } from './load.js';
import { prepareRequests } from './modules/http/prepare.js';
import { K6Scenario } from './scenario.js';
import { packSetupData, unpackSetupData } from './setup-data.js';
import { Host, type HostOptions } from './vu/host.js';
import type { Script } from './vu/script.js';
import { findCurrentVu } from './vu/vu.js';

/** The workers of a thread share its inputs, and so one compiled script with its SharedArrays. */
const scripts = new WeakMap<InputFile, Promise<Script>>();

function load({ bytes }: InputFile, { inputs, recorder }: WorkerContext): Promise<Script> {
  return loadScript(parseBundle(bytes), {
    env: inputs.env,
    redact: (text) => recorder.redactor.redact(text),
  });
}

/** A k6 script on one worker. Its `setup` and `teardown` take the place of `setupRun` and `teardownRun`. */
export class CompiledK6Test {
  readonly name = 'k6';
  /** `run` is set once `setup` has returned. Its `data` is what `setup` returned. */
  readonly setup: { run?: unknown } = {};
  readonly parts: (WeightedScenario & { scenario: K6Scenario })[];
  private setupJson: string | undefined;

  private constructor(
    private readonly script: Script,
    private readonly host: Host,
  ) {
    this.parts = host.spec.k6Test.scenarios.map((options) => ({
      name: options.name,
      weight: 1,
      scenario: new K6Scenario(options, script, host, this.copySetupData),
      feeds: [],
    }));
  }

  /** Rejects with an InputError if the script is invalid. */
  static async compile(options: HostOptions): Promise<CompiledK6Test> {
    const { spec, shared } = options;
    const file = getInputFile(shared.inputs, spec.k6?.script ?? refuse('the test has no k6 script'));
    const loading = scripts.get(file) ?? load(file, shared);
    scripts.set(file, loading);
    const script = await loading;
    shared.recorder.keepNames(listScriptNames(script.bundle.code, file.secret));
    shared.recorder.redactor.beforeSearch = () => findCurrentVu()?.logins?.search();
    await prepareRequests(script, options.http);
    return new CompiledK6Test(script, new Host(options));
  }

  /** As in k6, there is no `teardown` unless `setup` has returned. */
  has(hook: HookName): boolean {
    return hook === 'teardownRun' && this.setup.run !== undefined && this.exports('teardown');
  }

  async runShared(hook: HookName): Promise<void> {
    if (hook === 'setupRun') this.setup.run = this.exports('setup') ? await this.runSetup() : {};
    else if (hook === 'setupWorker' && this.host.run)
      for (const { scenario } of this.parts) await scenario.prepare();
    else if (this.has(hook)) await runHook(this.script, this.host, 'teardown', [this.copySetupData()]);
  }

  /** Resolves to what `handleSummary` returned. Rejects with a HookError if it throws or takes too long. */
  async handleSummary(summary: unknown): Promise<unknown> {
    const { setupSecrets: secrets, ...data } = summary as SummaryData;
    unpackSetupData({ data: data.setup_data, secrets }, this.host.shared.recorder.redactor);
    return (await runHook(this.script, this.host, 'handleSummary', [data]))?.value;
  }

  private exports(name: string): boolean {
    return this.host.spec.k6Test.exports.includes(name);
  }

  private readonly copySetupData = (): unknown => {
    this.setupJson ??= unpackSetupData(this.setup.run, this.host.shared.recorder.redactor);
    return (JSON.parse(this.setupJson) as { data?: unknown }).data;
  };

  private async runSetup(): Promise<object | undefined> {
    const returned = await runHook(this.script, this.host, 'setup', []);
    const { shared, position } = this.host;
    return returned && packSetupData(this.script, returned.value, shared.recorder.redactor, position.workers);
  }
}
