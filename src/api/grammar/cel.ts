import { createRequire } from 'node:module';
import type * as Cel from '@marcbachmann/cel-js';
import { METER, meter } from './cel-budget.js';
import { mixStringsAndBytes, registerDigest, toTextOrBytes } from './cel-bytes.js';
import { checkConversion, CONVERTIBLE } from './cel-conversions.js';
import { registerFunctions } from './cel-functions.js';
import { ALIGN, alignOperands, EXACT, mixNumbers, readExactly, registerLongNumbers } from './cel-numbers.js';
import { readOrAbort } from './read-failure.js';
import { StreamMessage, type Messages } from './stream-message.js';

/** The `response` variable of an expression. Each member is computed only when it is read. */
export class CelResponse {
  constructor(
    private readonly response: {
      readonly status: number;
      readonly latencyMs?: number;
      readonly messages?: Messages;
      headers(): Readonly<Record<string, string | undefined>>;
      text(): string;
      json(): unknown;
    },
  ) {}

  get status(): bigint {
    return BigInt(this.response.status);
  }

  get headers(): Readonly<Record<string, string | undefined>> {
    return this.response.headers();
  }

  get text(): string {
    return readOrAbort(() => this.response.text());
  }

  get json(): unknown {
    return readOrAbort(() => this.response.json());
  }

  get messages(): readonly StreamMessage[] {
    return readOrAbort(() => this.response.messages?.kept() ?? []);
  }

  get messageCount(): bigint {
    return BigInt(this.response.messages?.count ?? 0);
  }

  get latencyMs(): number | undefined {
    return this.response.latencyMs;
  }
}

/** The `request` variable of an expression in `target.sign`. Its headers and body are decoded only when they are read. */
export class CelRequest {
  readonly method: string;
  readonly path: string;

  constructor(
    private readonly request: { method: string; path: string; body: Buffer | undefined },
    readonly url: string,
    private readonly readHeaders: () => Readonly<Record<string, string>>,
  ) {
    this.method = request.method;
    this.path = request.path;
  }

  get headers(): Readonly<Record<string, string>> {
    return this.readHeaders();
  }

  get body(): string | Uint8Array {
    const { body } = this.request;
    return body ? toTextOrBytes(body) : '';
  }
}

export const REQUEST_FIELDS = {
  method: 'string',
  url: 'string',
  path: 'string',
  headers: 'map<string, string>',
  body: 'dyn',
} as const;

export const RESPONSE_FIELDS = {
  status: 'int',
  headers: 'map<string, string>',
  text: 'string',
  json: 'dyn',
  messages: 'list<Message>',
  messageCount: 'int',
  latencyMs: 'double',
} as const;

export const MESSAGE_FIELDS = { text: 'string', json: 'dyn', event: 'string', id: 'string' } as const;

/** The variables that an expression can use, each with its CEL type. */
export const VARIABLES = {
  response: 'Response',
  message: 'Message',
  vars: 'dyn',
  data: 'dyn',
  env: 'map<string, string>',
  user: 'int',
  iteration: 'int',
  runId: 'string',
  request: 'Request',
} as const;

let environment: Cel.Environment | undefined;

/**
 * Returns the environment for parsing and type checking. The library is loaded on the first call, so that a test
 * without expressions starts faster.
 */
export function getCelEnvironment(): Cel.Environment {
  if (environment) return environment;
  const { Environment } = createRequire(import.meta.url)('@marcbachmann/cel-js') as typeof Cel;
  environment = new Environment({ homogeneousAggregateLiterals: false, enableOptionalTypes: true });
  environment.registerType('Message', { ctor: StreamMessage, fields: MESSAGE_FIELDS });
  environment.registerType('Response', { ctor: CelResponse, fields: RESPONSE_FIELDS });
  environment.registerType('Request', { ctor: CelRequest, fields: REQUEST_FIELDS });
  for (const [name, type] of Object.entries(VARIABLES)) environment.registerVariable(name, type);
  environment.registerFunction({ signature: `${METER}(dyn): dyn`, handler: meter, async: false });
  mixNumbers(environment);
  registerDigest(environment);
  registerFunctions(environment);
  return environment;
}

/** The library's limit on an expression's depth is 250, and each comparison becomes three levels when it is rewritten. */
const REWRITTEN_DEPTH = 1000;

let runtime: Cel.Environment | undefined;

/** Returns the environment for evaluation. It is separate because its string operators would weaken type checking. */
export function getCelRuntime(): Cel.Environment {
  if (runtime) return runtime;
  runtime = getCelEnvironment().clone({ limits: { maxDepth: REWRITTEN_DEPTH } });
  runtime.registerFunction({
    signature: `${ALIGN}(string, dyn, dyn, bool): list`,
    handler: alignOperands,
    async: false,
  });
  runtime.registerFunction({
    signature: `${CONVERTIBLE}(string, dyn): dyn`,
    handler: checkConversion,
    async: false,
  });
  runtime.registerFunction({ signature: `${EXACT}(dyn, dyn, dyn): dyn`, handler: readExactly, async: false });
  registerLongNumbers(runtime);
  mixStringsAndBytes(runtime);
  return runtime;
}
