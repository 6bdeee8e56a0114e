import type { WorkerContext } from '../engine/users/context.js';
import { restoreVariables, type SavedVariable } from '../engine/users/run-variables.js';
import { measureJson } from '../plan/setup-size.js';
import type { ProtocolClient } from '../protocols/protocol.js';
import { HookError, type ScriptScenario } from '../scenarios/script/scenario.js';
import { formatCount } from '../text/format.js';
import type { RunFlows } from './run-flows.js';

/** A script of either kind, as far as its hooks are concerned. */
type HookedScript = Pick<ScriptScenario, 'name' | 'setup' | 'has' | 'runShared'>;

/** The key of the variables of `spec.setupRun` in the values of a run's setup. The other keys are scenario names. */
const VARIABLES = '';

function checkSize(variables: SavedVariable[], maxBytes: number): SavedVariable[] {
  if (measureJson({ [VARIABLES]: variables }) <= maxBytes) return variables;
  const largest = variables.reduce((a, b) => (measureJson(b) > measureJson(a) ? b : a));
  throw new HookError(
    `The variables of setupRun are sent to every worker, and take more than ${formatCount(maxBytes)} bytes. The largest is "${largest.name}": capture less, or put large data in spec.data`,
  );
}

/**
 * Runs the hooks of the run and of one worker. Setup goes from the protocols to the flows to the scripts, and teardown
 * goes the other way.
 */
export class Hooks {
  private readonly flows: RunFlows | undefined;
  /** The most JSON that the run's setup may hand to the workers. */
  private readonly maxBytes: number;

  constructor(
    private readonly shared: WorkerContext,
    private readonly clients: readonly ProtocolClient[],
    private readonly scripts: readonly HookedScript[],
    options: { flows: RunFlows | undefined; maxBytes: number },
  ) {
    this.flows = options.flows;
    this.maxBytes = options.maxBytes;
  }

  /** Whether a worker must wait for `setUpRun`, and so for `startWhen`, before it sets itself up. */
  get awaitsRun(): boolean {
    const hasHooks = this.scripts.length > 0 || this.flows !== undefined;
    return hasHooks || this.clients.some(({ awaitsRun }) => awaitsRun);
  }

  get hasTeardownRun(): boolean {
    return this.flows?.hasTeardown === true || this.scripts.some((script) => script.has('teardownRun'));
  }

  /**
   * Prepares the protocols and runs every `setupRun`. Resolves to the returned values as other workers will see them,
   * or to undefined if a stop cut the flow of `spec.setupRun` short.
   */
  async setUpRun(): Promise<Record<string, unknown> | undefined> {
    for (const client of this.clients) await client.setUpRun?.();
    if ((await this.flows?.setUp()) === false) return undefined;
    const variables = this.flows && checkSize(this.flows.save(), this.maxBytes);
    this.adoptVariables({ [VARIABLES]: variables });
    for (const script of this.scripts) await script.runShared('setupRun');
    let json: string;
    try {
      const returned = Object.fromEntries(this.scripts.map(({ name, setup }) => [name, setup.run]));
      json = JSON.stringify({ ...returned, [VARIABLES]: variables });
    } catch {
      throw new HookError(
        'the return value of setupRun is sent to every worker, so it must be JSON: create clients in setupWorker',
      );
    }
    if (Buffer.byteLength(json) > this.maxBytes) {
      throw new HookError(
        `setupRun returned more than ${this.maxBytes} bytes of JSON: put large data in spec.data`,
      );
    }
    return JSON.parse(json) as Record<string, unknown>;
  }

  /** Ends a `setUpRun` that has not finished, and keeps its variables for a `teardownRun` in this worker. */
  async abandonSetUp(): Promise<void> {
    await this.flows?.interruptSetUp();
    if (!this.shared.runVariables) this.adoptVariables(this.getPartialSetup());
  }

  /** Returns the values for `teardownRun` if `setUpRun` goes no further: as many variables as can be sent. */
  getPartialSetup(): Record<string, unknown> | undefined {
    let room = this.maxBytes - measureJson({ [VARIABLES]: [] });
    const variables = this.flows?.save().sort((a, b) => measureJson(a) - measureJson(b));
    return variables && { [VARIABLES]: variables.filter((one) => (room -= measureJson(one) + 1) >= 0) };
  }

  private adoptVariables(values: Record<string, unknown> | undefined): void {
    const saved = values?.[VARIABLES] as SavedVariable[] | undefined;
    if (saved) this.shared.runVariables = restoreVariables(saved, this.shared.recorder.redactor);
  }

  adoptSetup(values: Record<string, unknown>): void {
    this.adoptVariables(values);
    for (const script of this.scripts) script.setup.run = structuredClone(values[script.name]);
  }

  async setUpWorker(): Promise<void> {
    for (const client of this.clients) await client.setUpWorker?.();
    for (const script of this.scripts) await script.runShared('setupWorker');
  }

  /** Runs `hook` in every script and then as a flow, even if some fail, and then throws the first failure. */
  async tearDown(hook: 'teardownWorker' | 'teardownRun'): Promise<void> {
    const failures: unknown[] = [];
    for (const script of this.scripts.toReversed())
      await script.runShared(hook).catch((error: unknown) => failures.push(error));
    if (hook === 'teardownRun') await this.flows?.tearDown().catch((error: unknown) => failures.push(error));
    if (failures.length > 0) throw failures[0];
  }
}
