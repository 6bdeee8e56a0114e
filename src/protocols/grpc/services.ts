import { getInputFile } from '../../api/spec/inputs.js';
import type { StepSpec } from '../../api/spec/scenario.js';
import type { Operation, OperationOptions } from '../../engine/requests/operation.js';
import { compileHeaders } from '../../engine/templates/header.js';
import { isFixed } from '../../engine/templates/template.js';
import { fillBaseUrl } from '../../engine/templates/url.js';
import type { WorkerContext } from '../../engine/users/context.js';
import { User } from '../../engine/users/user.js';
import { parseAddress } from '../../net/address.js';
import { FailureError, classifyFailure } from '../../net/failure.js';
import { InputError, getErrorMessage } from '../../runtime/errors.js';
import { pause } from '../../runtime/waiting.js';
import type { Request } from '../http/message/message.js';
import { addCredentials, type HttpContext } from '../http/session/context.js';
import { GrpcCall } from './call.js';
import { bindStep, GrpcOperation } from './operation.js';
import { ReflectedSchema, UnreachableError, type SendReflectionRequest } from './reflection.js';
import { buildCallRequest, encodeCallRequest, buildCallMetadata } from './request.js';
import { computeCallDeadline, buildCallRules, type CallSettings, type MessageSettings } from './rules.js';
import { ProtoSchema, type Method } from './schema.js';
import { parseMethodName } from './spec/names.js';
import type { GrpcCallSpec, GrpcSettings } from './spec/schema.js';
import { listCallMessages } from './written-call.js';

const DEFAULT_MESSAGE_BYTES = 64 * 1024 * 1024;
const RETRY_MS = 1000;

const TO_THE_END = {
  only: undefined,
  until: undefined,
  failOn: null,
  forMs: undefined,
  keepsAll: false,
  judgesAll: false,
  outlastsStop: true,
  times: undefined,
};

/** A method and the server to call it on. The server is the target unless `url` is set. */
export interface Endpoint {
  method: string;
  url?: string | undefined;
}

/** A step that is waiting for its server's schema. */
interface UnboundStep {
  name: string;
  endpoint: Endpoint;
  /** The step's own metadata, without the values that are known only during an iteration. */
  headers: Record<string, string>;
  bind: (method: Method) => void;
}

/** The state that a worker's gRPC calls share: the service schemas and the message settings. */
export class Services {
  private readonly messageSettings: MessageSettings;
  /** The schema from `target.grpc.protos`. */
  private readonly given: ProtoSchema | undefined;
  /** The schemas loaded by reflection, keyed by server and service. */
  private readonly reflected = new Map<string, Promise<ReflectedSchema>>();
  private readonly unbound: UnboundStep[] = [];

  /** Throws an InputError if `protos` cannot be loaded. */
  constructor(
    { protos, maxMessageBytes = DEFAULT_MESSAGE_BYTES, emitDefaults = false }: GrpcSettings,
    private readonly shared: WorkerContext,
    private readonly http: HttpContext,
  ) {
    this.messageSettings = { maxMessageBytes, emitDefaults };
    try {
      this.given = protos && ProtoSchema.fromFiles(protos.map((ref) => getInputFile(shared.inputs, ref)));
    } catch (error) {
      throw new InputError(`spec.target.grpc.protos: ${getErrorMessage(error)}`);
    }
  }

  /** Whether any step needs a schema from its server before it can run. */
  get needsServer(): boolean {
    return this.unbound.length > 0;
  }

  compile(step: StepSpec, options: OperationOptions): Operation {
    const { http, shared, given } = this;
    const { env } = shared.inputs;
    const { method: written = '', url } = step.grpc ?? {};
    const endpoint = { method: written, url: url && fillBaseUrl(url, env) };
    const operation = new GrpcOperation(http);
    const bind = (method: Method): void => {
      const context = { ...this.messageSettings, shared, target: http.target };
      operation.bound = bindStep({ step, options }, method, this.getAddress(endpoint), context);
    };
    const fixed = compileHeaders(step.headers ?? {}, env).flatMap(([name, value]) =>
      isFixed(value) ? [[name, value] as const] : [],
    );
    if (given) bind(given.getMethod(parseMethodName(written)));
    else this.unbound.push({ name: options.tally.name, endpoint, headers: Object.fromEntries(fixed), bind });
    return operation;
  }

  /**
   * Fetches the schemas that steps still need, and throws an InputError on failure. With `retry`, it retries an
   * unreachable server until the run stops, because a worker may start in the middle of the load.
   */
  async prepare(retry: boolean): Promise<void> {
    for (let step = this.unbound[0]; step; step = this.unbound[0]) {
      try {
        const method = await this.resolveMethod(step.endpoint, step.headers);
        const bind = step.bind.bind(step, method);
        await method.loadTypes?.(bind);
        bind();
        this.unbound.shift();
      } catch (error) {
        if (!retry || !(error instanceof UnreachableError))
          throw new InputError(`step "${step.name}": ${getErrorMessage(error)}`);
        if (!(await pause(RETRY_MS, this.shared.barrier.signal))) return;
      }
    }
  }

  /**
   * Creates a call that was not compiled in advance, such as a script's. Rejects if `written` does not match its
   * method.
   */
  async createOperation(
    written: GrpcCallSpec,
    own: Record<string, string>,
    user: User,
    settings: CallSettings,
  ): Promise<GrpcOperation> {
    const method = await this.resolveMethod(written, own);
    const address = this.getAddress(written);
    const rules = buildCallRules(method, { ...settings, ...this.messageSettings });
    const headers = {
      ...buildCallMetadata(address, this.http.target, user, computeCallDeadline(rules)),
      ...own,
    };
    const messages = listCallMessages(written, method);
    const request = await buildCallRequest(address, method, {
      headers,
      messages,
      keepOpen: written.keepOpen,
    });
    return new GrpcOperation(this.http, { rules, build: () => request });
  }

  /** Resolves to a method, or rejects with an InputError. `headers` are sent with any reflection request. */
  private async resolveMethod(endpoint: Endpoint, headers: Record<string, string>): Promise<Method> {
    const name = parseMethodName(endpoint.method);
    if (this.given) return this.given.getMethod(name);
    const key = `${endpoint.url ?? ''} ${name.service}`;
    let schema = this.reflected.get(key);
    if (!schema) {
      schema = ReflectedSchema.load(name.service, this.createReflectionSender(endpoint.url, headers));
      this.reflected.set(key, schema);
      schema.catch((error: unknown) => error instanceof UnreachableError && this.reflected.delete(key));
    }
    return (await schema).getMethod(name);
  }

  /** Returns the address of a method. Throws a FailureError if the URL is invalid. */
  private getAddress({ method: written, url }: Endpoint): Pick<Request, 'origin' | 'path'> {
    const { service, method } = parseMethodName(written);
    const end = `/${service}/${method}`;
    const { origin, path } =
      url === undefined ? this.http.target.resolveAddress(end) : parseAddress(url.replace(/\/$/, '') + end);
    if (path.includes('?'))
      throw new FailureError('request', 'a gRPC call cannot have a query string: set a url without a query');
    return { origin: { ...origin, http2For: 'gRPC' }, path };
  }

  /** Returns a function that sends reflection requests to `url`, or else to the target. */
  createReflectionSender(url?: string, own: Record<string, string> = {}): SendReflectionRequest {
    const {
      http,
      shared: { timeoutMs },
    } = this;
    const { target } = http;
    return async (method, message) => {
      const user = new User(0, this.shared);
      const sender = { user, scope: user };
      const address = this.getAddress({ method: method.name, url });
      const headers = { ...buildCallMetadata(address, target, user, timeoutMs), ...own };
      const request = encodeCallRequest(address, method, { headers, messages: [message] });
      const limits = { maxMessageBytes: DEFAULT_MESSAGE_BYTES, emitDefaults: false };
      const call = new GrpcCall(
        { method, timeoutMs, receive: TO_THE_END, statuses: ['OK'], decodes: true, ...limits },
        http,
        sender,
      );
      try {
        return await call.send(await addCredentials(http, request, sender), Infinity);
      } catch (error) {
        return { failure: classifyFailure(error, 'auth'), json: () => undefined };
      } finally {
        user.closeSessions();
      }
    };
  }
}
