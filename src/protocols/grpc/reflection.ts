import { z } from 'zod';
import { LIMITS } from '../../api/limits.js';
import { FailureError, type Failure } from '../../net/failure.js';
import { InputError, refuse } from '../../runtime/errors.js';
import { findMissingType } from './codec.js';
import {
  decodeFileDescriptor,
  ProtoSchema,
  describeUnknownService,
  type FileDescriptor,
  type Method,
} from './schema.js';
import type { MethodName } from './spec/names.js';

/** Returns the part of the gRPC reflection protocol that is used here. Its two versions differ only in package name. */
const buildReflectionProto = (
  version: string,
): string => `syntax = "proto3"; package grpc.reflection.${version};
  service ServerReflection { rpc ServerReflectionInfo(stream Request) returns (stream Response); }
  message Request { oneof of { string file_name = 3; string symbol = 4; string services = 7; } }
  message Response { Files files = 4; Services services = 6; }
  message Files { repeated bytes file = 1; }
  message Services { repeated Service service = 1; }
  message Service { string name = 1; }`;

function createReflectionMethod(version: string): Method {
  return ProtoSchema.fromFiles([
    { name: 'reflection.proto', bytes: Buffer.from(buildReflectionProto(version)) },
  ]).getMethod({
    service: `grpc.reflection.${version}.ServerReflection`,
    method: 'ServerReflectionInfo',
  });
}

const responseSchema = z.object({
  files: z.object({ file: z.array(z.base64()).default([]) }).optional(),
  services: z.object({ service: z.array(z.object({ name: z.string().default('') })).default([]) }).optional(),
});

/** Makes one call with one message. The call is not counted in the results. */
export type SendReflectionRequest = (
  method: Method,
  request: object,
) => Promise<{ failure: Failure | undefined; json(): unknown }>;

/** The server is temporarily unreachable. */
export class UnreachableError extends InputError {}

const PERMANENT_KINDS =
  /^(?:blocked|tls|protocol|request|body|grpc_(?!UNAVAILABLE|RESOURCE_EXHAUSTED|DEADLINE_EXCEEDED))/;

function toInputError({ kind, message }: Failure): InputError {
  const protos = 'set target.grpc.protos';
  if (kind === 'grpc_UNIMPLEMENTED')
    return new InputError(`the server does not support reflection (${message}): enable it, or ${protos}`);
  if (kind === 'grpc_UNAUTHENTICATED' || kind === 'grpc_PERMISSION_DENIED')
    return new InputError(
      `the server refused reflection with ${message}. Set credentials in target.headers or target.auth, or ${protos}`,
    );
  const text = `could not get the schema from the server (${kind}: ${message}): check its URL, wait for it with startWhen, or ${protos}`;
  return PERMANENT_KINDS.test(kind) ? new InputError(text) : new UnreachableError(text);
}

/** The schema of one service, loaded by server reflection. Types that appear in an `Any` are added on demand. */
export class ReflectedSchema {
  private reflection = createReflectionMethod('v1');
  private files: FileDescriptor[] = [];
  private schema = ProtoSchema.fromDescriptors([]);
  private readonly methods = new Map<string, { name: MethodName; getMethod: Method }>();
  /** The types that have been requested from the server. The value is the request, while it is in progress. */
  private readonly requested = new Map<string, Promise<boolean> | undefined>();

  private constructor(private readonly sendRequest: SendReflectionRequest) {}

  /** Loads the schema of `service`. Rejects with an InputError. */
  static async load(service: string, sendRequest: SendReflectionRequest): Promise<ReflectedSchema> {
    const reflected = new ReflectedSchema(sendRequest);
    if (await reflected.addSymbol(service)) return reflected;
    refuse(describeUnknownService(service, await ReflectedSchema.listServices(sendRequest)));
  }

  /** Resolves to the names of the server's services. Rejects with an InputError. */
  static async listServices(sendRequest: SendReflectionRequest): Promise<string[]> {
    const { services } = await new ReflectedSchema(sendRequest).query({ services: '*' });
    return services?.service.map(({ name }) => name) ?? [];
  }

  listMethods(service: string): Method[] {
    return this.schema.listMethods(service);
  }

  /** Returns a method. Throws an InputError if the schema does not have it. */
  getMethod(name: MethodName): Method {
    const known = this.methods.get(name.method);
    if (known) return known.getMethod;
    const method = { ...this.schema.getMethod(name), loadTypes: this.loadTypes };
    this.methods.set(name.method, { name, getMethod: method });
    return method;
  }

  private readonly loadTypes = (convert: () => unknown): Promise<void> | undefined => {
    try {
      convert();
      return undefined;
    } catch (error) {
      const type = findMissingType(error);
      if (type === undefined) return undefined;
      if (!this.requested.has(type) && this.requested.size < LIMITS.protoImports)
        this.requested.set(type, this.addType(type));
      return this.requested.get(type)?.then((added) => (added ? this.loadTypes(convert) : undefined));
    }
  };

  /**
   * Loads a type, and resolves to whether the server has it. It is requested again only if the server was unreachable.
   */
  private async addType(type: string): Promise<boolean> {
    const outcome = await this.addSymbol(type).catch((error: unknown) => error);
    if (outcome instanceof UnreachableError) this.requested.delete(type);
    else this.requested.set(type, undefined);
    return outcome === true;
  }

  /** Adds the file that defines `symbol`, with its imports. Resolves to false if the server has no such file. */
  private async addSymbol(symbol: string): Promise<boolean> {
    const files = await this.fetchFiles({ symbol });
    if (files.length === 0) return false;
    const requested = new Set<string>();
    for (const { dependency = [] } of files) {
      for (const fileName of dependency) {
        if (requested.has(fileName) || files.some(({ name }) => name === fileName)) continue;
        if (requested.add(fileName).size > LIMITS.protoImports)
          refuse(`the server's schema has more than ${LIMITS.protoImports} files: set target.grpc.protos`);
        files.push(...(await this.fetchFiles({ fileName })));
      }
    }
    const all = [...this.files, ...files];
    this.schema = ProtoSchema.fromDescriptors(all);
    this.files = all;
    for (const { name, getMethod: method } of this.methods.values())
      Object.assign(method, this.schema.getMethod(name));
    return true;
  }

  private async fetchFiles(request: object): Promise<FileDescriptor[]> {
    const { files } = await this.query(request);
    return files?.file.map((file) => decodeFileDescriptor(Buffer.from(file, 'base64'))) ?? [];
  }

  private async query(request: object): Promise<z.output<typeof responseSchema>> {
    let response = await this.sendRequest(this.reflection, request);
    if (response.failure?.kind === 'grpc_UNIMPLEMENTED')
      response = await this.sendRequest((this.reflection = createReflectionMethod('v1alpha')), request);
    if (response.failure)
      throw Object.assign(toInputError(response.failure), {
        cause: new FailureError(response.failure.kind, response.failure.message),
      });
    return responseSchema.parse(response.json() ?? {});
  }
}
