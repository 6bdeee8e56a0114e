import { CelResponse } from '../../api/grammar/cel.js';
import type { StreamMessage } from '../../api/grammar/stream-message.js';
import type { Response } from '../../engine/requests/response.js';
import type { Env, TemplateScope } from '../../engine/templates/template.js';

const NO_VARS = {};

/** The variables of one evaluation. Each variable is computed only if it is read. */
export class ExpressionVariables {
  constructor(
    private readonly scope: TemplateScope,
    private readonly received: Response | undefined,
    readonly env: Env,
  ) {}

  get response(): CelResponse | undefined {
    return this.received && new CelResponse(this.received);
  }

  get message(): StreamMessage | undefined {
    return this.received?.messages?.latest;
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
  if (typeof value !== 'object' || value === null) return value;
  return new Map(Object.entries(value).map(([key, item]) => [key, convertToMaps(item)]));
}

/**
 * Returns the variables with every object converted to a Map. The CEL library detects the type of a value from its
 * `constructor`, so an object with a key of that name must be passed as a Map.
 */
export function buildVariablesWithMaps(
  scope: TemplateScope,
  response: Response | undefined,
  env: Env,
): object {
  const { message, vars, data, user, iteration } = new ExpressionVariables(scope, response, env);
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
    vars: convertToMaps(vars),
    data: convertToMaps(data),
    env,
    user,
    iteration,
  };
}
