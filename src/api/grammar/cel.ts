import { createRequire } from 'node:module';
import type * as Cel from '@marcbachmann/cel-js';
import { LIMITS } from '../limits.js';
import { checkConversion, CONVERTIBLE } from './cel-conversions.js';
import { ALIGN, alignOperands, mixNumbers, registerLongNumbers } from './cel-numbers.js';
import { readOrAbort } from './read-failure.js';
import { StreamMessage, type Messages } from './stream-message.js';

/** `response`, as an expression sees it. A member is worked out only when it is read. */
export class CelResponse {
  constructor(
    private readonly answer: {
      readonly status: number;
      readonly latencyMs?: number;
      readonly messages?: Messages;
      headers(): Readonly<Record<string, string | undefined>>;
      text(): string;
      json(): unknown;
    },
  ) {}

  get status(): bigint {
    return BigInt(this.answer.status);
  }

  get headers(): Readonly<Record<string, string | undefined>> {
    return this.answer.headers();
  }

  get text(): string {
    return readOrAbort(() => this.answer.text());
  }

  get json(): unknown {
    return readOrAbort(() => this.answer.json());
  }

  get messages(): readonly StreamMessage[] {
    return readOrAbort(() => this.answer.messages?.kept() ?? []);
  }

  get messageCount(): bigint {
    return BigInt(this.answer.messages?.count ?? 0);
  }

  get latencyMs(): number | undefined {
    return this.answer.latencyMs;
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

/** All that an expression can reach, with the CEL type of each. */
export const VARIABLES = {
  response: 'Response',
  message: 'Message',
  vars: 'dyn',
  data: 'dyn',
  env: 'map<string, string>',
  user: 'int',
  iteration: 'int',
} as const;

/** Returns its argument, and charges its size to the evaluation under way. */
export const METER = 'metered_';

/** Made once: `all` and `exists` go on after an error, and would make one for each item that is left. */
const OVER_BUDGET = new RangeError(
  `it goes through more than ${LIMITS.expressionItems} items: use shorter lists, or fewer loops within loops`,
);

/** Evaluation is synchronous, so one budget serves all. */
let budget = 0;

export function resetBudget(): void {
  budget = LIMITS.expressionItems;
}

/** Text is cheaper to join than a list: so many characters count as one item. */
const CHARACTERS_PER_ITEM = 64;

function sizeOf(value: unknown): number {
  if (typeof value === 'string' || value instanceof Uint8Array) return value.length / CHARACTERS_PER_ITEM;
  if (Array.isArray(value)) return value.length;
  if (value instanceof Map) return value.size;
  return typeof value === 'object' && value !== null ? Object.keys(value).length : 0;
}

function meter(value: unknown): unknown {
  budget -= sizeOf(value);
  if (budget < 0) throw OVER_BUDGET;
  return value;
}

let made: Cel.Environment | undefined;

/** The library is loaded at the first call, so that a test without expressions does not wait for it. */
export function celEnvironment(): Cel.Environment {
  if (made) return made;
  const { Environment } = createRequire(import.meta.url)('@marcbachmann/cel-js') as typeof Cel;
  made = new Environment({ homogeneousAggregateLiterals: false, enableOptionalTypes: true });
  made.registerType('Message', { ctor: StreamMessage, fields: MESSAGE_FIELDS });
  made.registerType('Response', { ctor: CelResponse, fields: RESPONSE_FIELDS });
  for (const [name, type] of Object.entries(VARIABLES)) made.registerVariable(name, type);
  made.registerFunction({ signature: `${METER}(dyn): dyn`, handler: meter, async: false });
  mixNumbers(made);
  return made;
}

/** The library's limit on an expression's depth is 250, and each comparison becomes three levels when it is rewritten. */
const REWRITTEN_DEPTH = 1000;

let runtime: Cel.Environment | undefined;

/** The environment in which expressions are evaluated. Its operators on text would weaken the check of types. */
export function celRuntime(): Cel.Environment {
  if (runtime) return runtime;
  runtime = celEnvironment().clone({ limits: { maxDepth: REWRITTEN_DEPTH } });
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
