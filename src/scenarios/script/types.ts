/** As a step's `expect`. Its values are taken as they stand: they hold no placeholders. */
export interface Expectation {
  /** For each header, text that it must contain. */
  headers?: Record<string, string>;
  bodyContains?: string;
  bodyMatches?: string | RegExp;
  /** JSONPaths that must match, each with the value that its first match must have, if any. */
  json?: { jsonPath: string; equals?: unknown }[];
}

export interface Message {
  readonly text: string;
  /** Undefined if it is not JSON. */
  readonly json: unknown;
  /** An event's name. Otherwise `message`, or `binary` for a WebSocket's binary message. */
  readonly event: string;
  readonly id: string;
  readonly bytes: Uint8Array;
}

/** As a step's `receive`. A message on which a function throws does not match it. */
export interface ReceiveOptions {
  only?: (message: Message) => unknown;
  until?: (message: Message) => unknown;
  /** Default, except in gRPC: a message that reports an error, such as JSON with an `error`. */
  failOn?: (message: Message) => unknown;
  /** Milliseconds, or a duration such as `2s`. */
  for?: number | string;
}

export interface CallOptions {
  /** The step that the request is counted under. Default: the scenario's name. */
  name?: string;
  /** Milliseconds, or a duration such as `2s`. Default: `target.timeout`. */
  timeout?: number | string;
}

export interface MeasureOptions {
  /** Milliseconds, or a duration such as `2s`. Default: `target.timeout`. */
  timeout?: number | string;
}

/** What each setup hook returned. Narrow it to type a script: `Context<{ worker: Pool }>`. */
export interface SetupValues {
  /** From `setupRun`, by way of JSON. */
  run?: unknown;
  worker?: unknown;
  user?: unknown;
  /** From `beforeEach`. */
  each?: unknown;
}

/** Each protocol declares its own members of a script's context here. */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type -- the protocols add its members
export interface ProtocolApis {}

export interface Context<Setup extends SetupValues = SetupValues> extends ProtocolApis {
  /** Times `work` and counts it as one request of the step `name`. If it throws or times out, that is an error, and this rejects. */
  measure: <T>(name: string, work: () => T | Promise<T>, options?: MeasureOptions) => Promise<T>;
  /** Counts the check `name` as passed or failed, and returns which. A failed check is no error. */
  check: (name: string, passed: unknown) => boolean;
  /** Adds a number to the series `name`. */
  record: (name: string, value: number) => void;
  /** Times `work` as the flow `name`, sleeps included. It has failed if it throws, or if a call fails meanwhile. */
  flow: <T>(name: string, work: () => T | Promise<T>) => Promise<T>;
  /** Milliseconds, or a duration such as `2s`. */
  sleep: (time: number | string) => Promise<void>;
  /** This iteration's row of each data set. */
  data: Readonly<Record<string, Readonly<Record<string, unknown>> | undefined>>;
  env: Readonly<Record<string, string | undefined>>;
  /** Unique in the fleet, counting from 1. It is 0 in the hooks of the run and of a worker. */
  user: number;
  /** This user's, counting from 0. */
  iteration: number;
  setup: Setup;
  /** Aborts when `gracefulStop` runs out. Hand it to other clients. */
  signal: AbortSignal;
}

export interface Outcome {
  /** Default true. */
  passed?: boolean;
  /**
   * Milliseconds, or a duration such as `2s`, in place of the time that the iteration took. Its requests keep their
   * own. It counts only alone, or beside `passed` or `result`.
   */
  duration?: number | string;
  /** Shown as the error's message when `passed` is false. */
  result?: unknown;
}

/** One timed iteration. To fail it, throw, or return `false` or an `Outcome`. */
export type Iteration<Setup extends SetupValues = SetupValues> = (context: Context<Setup>) => unknown;

export type HookName = `${'setup' | 'teardown'}${'Run' | 'Worker' | 'User'}` | 'beforeEach' | 'afterEach';

/** A script's exports. Hooks are untimed, and what a setup hook returns is in `context.setup`. */
export type Script<Setup extends SetupValues = SetupValues> = { default: Iteration<Setup> } & Partial<
  Record<HookName, (context: Context<Setup>) => unknown>
>;
