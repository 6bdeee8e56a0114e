/**
 * The requirements for a response, like `expect` in a step. Values are literal: placeholders are not filled in.
 *
 * @example
 * await http.get('/orders/7', { expect: { json: [{ jsonPath: '$.id', equals: 7 }] } });
 */
export interface ScriptExpectation {
  /** For each header name, a string that the header must contain. */
  headers?: Record<string, string>;
  /** A string that the body must contain. */
  bodyContains?: string;
  /** A regular expression that the body must match. */
  bodyMatches?: string | RegExp;
  /** The JSONPaths that must match in the body. */
  json?: {
    /** A JSONPath, such as `$.id`. */
    jsonPath: string;
    /** The value that the first match must have. If it is omitted, any value passes. */
    equals?: unknown;
  }[];
}

/** One message from a stream or a WebSocket. */
export interface Message {
  /** The content of the message as a string. */
  readonly text: string;
  /** The content parsed as JSON, or undefined if it is not JSON. */
  readonly json: unknown;
  /** The name of a server-sent event. Otherwise `message`, or `binary` for a binary WebSocket message. */
  readonly event: string;
  /** The ID of a server-sent event, or an empty string if there is none. */
  readonly id: string;
  /** The content of the message as bytes. */
  readonly bytes: Uint8Array;
}

/**
 * How to read messages, like `receive` in a step. The functions must not be async, and a truthy result is a match.
 *
 * If `only` or `until` throws, the message does not match, except that a ReferenceError fails the call. Any exception
 * in `failOn` fails the call, unless the message only lacks a field or is not JSON.
 */
export interface ReceiveOptions {
  /**
   * Selects the messages to count, time and keep. Default: every message.
   *
   * @example
   * await http.get('/feed', { receive: { only: (message) => message.event === 'price', for: '5s' } });
   */
  only?: (message: Message) => unknown;
  /**
   * Ends the call at the first message that matches. The call fails if no message matches.
   *
   * @example
   * await http.get('/feed', { receive: { until: (message) => message.text === '[DONE]' } });
   */
  until?: (message: Message) => unknown;
  /**
   * Fails the call at the first message that matches. Default, except in gRPC: any message that reports an error, such
   * as JSON with an `error` field.
   *
   * @example
   * await http.get('/feed', { receive: { failOn: (message) => message.event === 'rejected' } });
   */
  failOn?: (message: Message) => unknown;
  /**
   * How long to read messages, in milliseconds or as a duration such as `2s`. With `until`, it is the time limit for a
   * match.
   */
  for?: number | string;
}

/** The options that a request accepts in every protocol. */
export interface CallOptions {
  /** The step that the request is counted under. Default: the name of the scenario, or of the hook in a hook. */
  name?: string;
  /** The time limit, in milliseconds or as a duration such as `2s`. Default: `target.timeout`. */
  timeout?: number | string;
}

/** The options of `measure`. */
export interface MeasureOptions {
  /** The time limit, in milliseconds or as a duration such as `2s`. Default: `target.timeout`. */
  timeout?: number | string;
}

/**
 * The values that the setup hooks returned. Pass your own types to `Context` to narrow them.
 *
 * @example
 * export default async function ({ http, setup }: Context<{ run: string }>) {
 *   await http.get('/orders', { headers: { authorization: setup.run } });
 * }
 */
export interface SetupValues {
  /** The value that `setupRun` returned, after a round trip through JSON. */
  run?: unknown;
  /** The value that `setupWorker` returned in this worker. */
  worker?: unknown;
  /** The value that `setupUser` returned for this user. */
  user?: unknown;
  /** The value that `beforeEach` returned for this iteration. */
  each?: unknown;
}

/** The members that protocols add to a script's context. Each protocol declares its own members here. */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type -- the protocols add its members
export interface ProtocolApis {}

/**
 * The argument of an iteration and of every hook.
 *
 * @example
 * export default async function ({ http, check }: Context) {
 *   const response = await http.get('/orders');
 *   check('has a total', response.text().includes('total'));
 * }
 */
export interface Context<Setup extends SetupValues = SetupValues> extends ProtocolApis {
  /**
   * Times `work`, counts it as one request of the step `name`, and resolves to its result. If `work` throws or times
   * out, an error is counted and the promise rejects. A timeout does not stop `work`.
   *
   * If `work` makes calls of its own, such as `http.get`, only those calls count as requests.
   *
   * @example
   * const rows = await measure('query', () => pool.query('SELECT 1'), { timeout: '2s' });
   */
  measure: <T>(name: string, work: () => T | Promise<T>, options?: MeasureOptions) => Promise<T>;
  /**
   * Counts the check `name` as passed if `passed` is truthy, and otherwise as failed. Returns whether it passed. A
   * failed check is not an error. Throws if `passed` is a function or a promise.
   *
   * @example
   * const response = await http.get('/cart');
   * check('cart has items', response.text().includes('sku'));
   */
  check: (name: string, passed: unknown) => boolean;
  /**
   * Adds a number to the series `name`. Throws if the name or the number cannot be recorded.
   *
   * @example
   * const response = await http.get('/cart');
   * record('cartBytes', response.bytes().length);
   */
  record: (name: string, value: number) => void;
  /**
   * Times `work` as the flow `name`, and resolves to its result. The time includes sleeps and excludes pauses. The flow
   * fails if `work` throws, or if any call in the iteration fails while it runs. In a hook, a flow is not timed.
   *
   * @example
   * await flow('checkout', async () => {
   *   await http.post('/cart', { json: { sku: 'A1' } });
   *   await http.post('/orders');
   * });
   */
  flow: <T>(name: string, work: () => T | Promise<T>) => Promise<T>;
  /**
   * Waits for a number of milliseconds, or for a duration such as `2s`. If the run is stopped, the promise rejects to
   * end the iteration.
   *
   * @example
   * await sleep('2s');
   */
  sleep: (time: number | string) => Promise<void>;
  /**
   * The current row of each data set, by the name of the set.
   *
   * @example
   * await http.post('/login', { json: { email: data.users?.email } });
   */
  data: Readonly<Record<string, Readonly<Record<string, unknown>> | undefined>>;
  /**
   * The values of `spec.env`, by name.
   *
   * @example
   * await http.get('/orders', { headers: { 'x-api-key': env.API_KEY } });
   */
  env: Readonly<Record<string, string | undefined>>;
  /**
   * The variables that the flow of `spec.setupRun` captured or set, by name.
   *
   * @example
   * await http.get(`/shops/${String(vars.shopId)}`);
   */
  vars: Readonly<Record<string, unknown>>;
  /** The user's number, which is unique in the fleet and starts at 1. It is 0 in run hooks and worker hooks. */
  user: number;
  /** The number of this user's current iteration, starting at 0. */
  iteration: number;
  /** The values that the setup hooks returned. */
  setup: Setup;
  /**
   * A signal that aborts when `gracefulStop` runs out. Pass it to other clients. In `afterEach` and the teardown hooks,
   * it never aborts.
   *
   * @example
   * await measure('ping', () => client.ping({ signal }));
   */
  signal: AbortSignal;
}

/**
 * An object that an iteration can return to set its own outcome.
 *
 * @example
 * return { passed: false, result: 'the cart is empty' };
 */
export interface Outcome {
  /** Whether the iteration passed. Default: true. */
  passed?: boolean;
  /**
   * The time to record instead of the measured duration of the iteration, in milliseconds or as a duration such as
   * `2s`. Requests keep their own latencies. If the object has other properties, `duration` counts only if they include
   * `passed` or `result`.
   */
  duration?: number | string;
  /** The error message to show if `passed` is false. */
  result?: unknown;
}

/**
 * One timed iteration, which is the default export of a script. To fail the iteration, throw, or return `false`, an
 * `Error`, or an `Outcome` whose `passed` is false.
 *
 * @example
 * const listOrders: Iteration = async ({ http }) => {
 *   const response = await http.get('/orders');
 *   return response.text().includes('total');
 * };
 * export default listOrders;
 */
export type Iteration<Setup extends SetupValues = SetupValues> = (context: Context<Setup>) => unknown;

/** The names under which a script can export hooks. */
export type HookName = Exclude<keyof Script, 'default'>;

/**
 * The exports of a script: an iteration and optional hooks. Hooks are not timed: their requests are counted, but have
 * no latency. A teardown hook runs even if its setup hook threw.
 *
 * @example
 * const script: Script = {
 *   setupUser: ({ http, user }) => http.post('/login', { json: { user } }),
 *   default: ({ http }) => http.get('/orders'),
 * };
 */
// eslint-disable-next-line @typescript-eslint/consistent-type-definitions -- an interface is not assignable to a Record
export type Script<Setup extends SetupValues = SetupValues> = {
  /**
   * Runs one timed iteration.
   *
   * @example
   * export default async function ({ http }: Context) {
   *   await http.get('/orders');
   * }
   */
  default: Iteration<Setup>;
  /**
   * Runs once in the entire run, before the load. The return value must be JSON, and becomes `setup.run` in every
   * worker. If the hook throws, the run ends as Error.
   *
   * @example
   * export async function setupRun({ http }: Context) {
   *   return (await http.post('/tenants')).text();
   * }
   */
  setupRun?: (context: Context<Setup>) => unknown;
  /**
   * Runs once in the entire run, after all other workers have ended. If the hook throws, the run ends as Error.
   *
   * @example
   * export async function teardownRun({ http, setup }: Context<{ run?: string }>) {
   *   if (setup.run) await http.delete(`/tenants/${setup.run}`);
   * }
   */
  teardownRun?: (context: Context<Setup>) => unknown;
  /**
   * Runs once in each worker, before its load. The return value becomes `setup.worker`. If the hook throws, the run
   * ends as Error.
   *
   * @example
   * export function setupWorker({ env }: Context) {
   *   return new Pool({ connectionString: env.DATABASE_URL });
   * }
   */
  setupWorker?: (context: Context<Setup>) => unknown;
  /**
   * Runs once in each worker, after its load. If the hook throws, the run ends as Error.
   *
   * @example
   * export async function teardownWorker({ setup }: Context<{ worker?: Pool }>) {
   *   await setup.worker?.end();
   * }
   */
  teardownWorker?: (context: Context<Setup>) => unknown;
  /**
   * Runs once for each user, before its first iteration. The return value becomes `setup.user`. If the hook throws, an
   * error is counted, and the user is set up again for its next iteration.
   *
   * @example
   * export async function setupUser({ http, data }: Context) {
   *   await http.post('/login', { json: data.users });
   * }
   */
  setupUser?: (context: Context<Setup>) => unknown;
  /**
   * Runs once for each user, when the user leaves. If the hook throws, an error is counted.
   *
   * @example
   * export async function teardownUser({ http }: Context) {
   *   await http.post('/logout');
   * }
   */
  teardownUser?: (context: Context<Setup>) => unknown;
  /**
   * Runs before each iteration. The return value becomes `setup.each`. If the hook throws, an error is counted, and the
   * iteration fails without running.
   *
   * @example
   * export async function beforeEach({ http }: Context) {
   *   return (await http.post('/carts')).text();
   * }
   */
  beforeEach?: (context: Context<Setup>) => unknown;
  /**
   * Runs after each iteration, even if the iteration or `beforeEach` failed. If the hook throws, an error is counted.
   *
   * @example
   * export async function afterEach({ http, setup }: Context<{ each?: string }>) {
   *   if (setup.each) await http.delete(`/carts/${setup.each}`);
   * }
   */
  afterEach?: (context: Context<Setup>) => unknown;
};
