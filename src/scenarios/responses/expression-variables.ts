import { CelResponse } from '../../api/grammar/cel.js';
import type { StreamMessage } from '../../api/grammar/stream-message.js';
import type { Response } from '../../engine/requests/response.js';
import type { Env, Scope } from '../../engine/templates/template.js';

const NO_VARS = {};

/** The variables of one evaluation. Each is worked out only if it is read. */
export class Variables {
  constructor(
    private readonly scope: Scope,
    private readonly answer: Response | undefined,
    readonly env: Env,
  ) {}

  get response(): CelResponse | undefined {
    return this.answer && new CelResponse(this.answer);
  }

  get message(): StreamMessage | undefined {
    return this.answer?.messages?.latest;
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

function withMaps(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withMaps);
  if (typeof value !== 'object' || value === null) return value;
  return new Map(Object.entries(value).map(([key, item]) => [key, withMaps(item)]));
}

/** The library tells a value's type by its `constructor`, so an object with a key of that name must go as a Map. */
export function variablesWithMaps(scope: Scope, answer: Response | undefined, env: Env): object {
  const { message, vars, data, user, iteration } = new Variables(scope, answer, env);
  const mapped = (one: StreamMessage): StreamMessage => one.withJson(withMaps(one.json));
  const [messages, latest] = [answer?.messages, message && mapped(message)];
  const response =
    answer &&
    new CelResponse({
      status: answer.status,
      latencyMs: answer.latencyMs,
      messages: messages && { latest, count: messages.count, kept: () => messages.kept().map(mapped) },
      headers: () => answer.headers(),
      text: () => answer.text(),
      json: () => withMaps(answer.json()),
    });
  return { response, message: latest, vars: withMaps(vars), data: withMaps(data), env, user, iteration };
}
