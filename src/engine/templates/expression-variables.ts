import { CelRequest, CelResponse } from '../../api/grammar/cel.js';
import { isCelScalar } from '../../api/grammar/cel-json.js';
import type { StreamMessage } from '../../api/grammar/stream-message.js';
import { getRunId, type Env, type TemplateScope } from './scope.js';

/** The parts of a response that an expression can read. */
export type ReadableResponse = ConstructorParameters<typeof CelResponse>[0];

/** What an expression is about: a response, or a request that is being signed. */
export type Subject = ReadableResponse | CelRequest | undefined;

export function asResponse(subject: Subject): ReadableResponse | undefined {
  return subject instanceof CelRequest ? undefined : subject;
}

const NO_VARS = {};

/** The variables of one evaluation. Each variable is computed only if it is read. */
export class ExpressionVariables {
  constructor(
    private readonly scope: TemplateScope,
    private readonly subject: Subject,
    readonly env: Env,
  ) {}

  get response(): CelResponse | undefined {
    const response = asResponse(this.subject);
    return response && new CelResponse(response);
  }

  get request(): CelRequest | undefined {
    return this.subject instanceof CelRequest ? this.subject : undefined;
  }

  get runId(): string {
    return getRunId(this.env);
  }

  get message(): StreamMessage | undefined {
    return asResponse(this.subject)?.messages?.latest;
  }

  get vars(): unknown {
    return this.scope.vars ?? NO_VARS;
  }

  get data(): unknown {
    return this.scope.rows;
  }

  get user(): bigint {
    return BigInt(this.scope.id);
  }

  get iteration(): bigint {
    return BigInt(this.scope.iteration);
  }
}

function convertToMaps(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(convertToMaps);
  if (typeof value !== 'object' || value === null || isCelScalar(value)) return value;
  return new Map(Object.entries(value).map(([key, item]) => [key, convertToMaps(item)]));
}

/**
 * Returns the variables with every object converted to a Map. The CEL library detects the type of a value from its
 * `constructor`, so an object with a key of that name must be passed as a Map.
 */
export function buildVariablesWithMaps(scope: TemplateScope, subject: Subject, env: Env): object {
  const { message, request, runId, vars, data, user, iteration } = new ExpressionVariables(
    scope,
    subject,
    env,
  );
  const response = asResponse(subject);
  const mapped = (one: StreamMessage): StreamMessage => one.withJson(convertToMaps(one.json));
  const [messages, latest] = [response?.messages, message && mapped(message)];
  const celResponse =
    response &&
    new CelResponse({
      status: response.status,
      latencyMs: response.latencyMs,
      messages: messages && { latest, count: messages.count, kept: () => messages.kept().map(mapped) },
      headers: () => response.headers(),
      text: () => response.text(),
      json: () => convertToMaps(response.json()),
    });
  return {
    response: celResponse,
    message: latest,
    request,
    runId,
    vars: convertToMaps(vars),
    data: convertToMaps(data),
    env,
    user,
    iteration,
  };
}
