import { createRequire } from 'node:module';
import type * as Cel from '@marcbachmann/cel-js';
import { LIMITS } from '../limits.js';
import { checkConversion, CONVERTIBLE } from './cel-conversions.js';
import { ALIGN, alignOperands, mixNumbers, registerLongNumbers } from './cel-numbers.js';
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
} as const;

/** The name of a CEL function that returns its argument and charges the argument's size to the evaluation's budget. */
export const METER = 'metered_';

/**
 * This error is created once, because `all` and `exists` continue after an error and would create one for each
 * remaining item.
 */
const OVER_BUDGET = new RangeError(
  `it iterates over more than ${LIMITS.expressionItems} items: use shorter lists, or fewer nested loops`,
);

/** The remaining budget. Evaluation is synchronous, so all expressions can share one variable. */
let budget = 0;

export function resetBudget(): void {
  budget = LIMITS.expressionItems;
}

/** Joining strings is cheaper than joining lists, so this many characters count as one item. */
const CHARACTERS_PER_ITEM = 64;

function countItems(value: unknown): number {
  if (typeof value === 'string' || value instanceof Uint8Array) return value.length / CHARACTERS_PER_ITEM;
  if (Array.isArray(value)) return value.length;
  if (value instanceof Map) return value.size;
  return typeof value === 'object' && value !== null ? Object.keys(value).length : 0;
}

function meter(value: unknown): unknown {
  budget -= countItems(value);
  if (budget < 0) throw OVER_BUDGET;
  return value;
}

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
  for (const [name, type] of Object.entries(VARIABLES)) environment.registerVariable(name, type);
  environment.registerFunction({ signature: `${METER}(dyn): dyn`, handler: meter, async: false });
  mixNumbers(environment);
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
  registerLongNumbers(runtime);
  return runtime;
}
