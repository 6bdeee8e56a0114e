import { z } from 'zod';
import { LIMITS } from '../../api/limits.js';
import type { Failure } from '../../net/failure.js';
import { InputError, refuse } from '../../runtime/errors.js';
import { findMissingType } from './codec.js';
import { decodeFileDescriptor, Schema, unknownService, type FileDescriptor, type Method } from './schema.js';
import type { MethodName } from './spec/names.js';

/** Returns the part of the gRPC reflection protocol that is used here. Its two versions differ only in package name. */
const protoOf = (version: string): string => `syntax = "proto3"; package grpc.reflection.${version};
  service ServerReflection { rpc ServerReflectionInfo(stream Question) returns (stream Answer); }
  message Question { oneof of { string file_name = 3; string symbol = 4; string services = 7; } }
  message Answer { Files files = 4; Services services = 6; }
  message Files { repeated bytes file = 1; }
  message Services { repeated Service service = 1; }
  message Service { string name = 1; }`;

function reflectionMethod(version: string): Method {
  return Schema.ofFiles([{ name: 'reflection.proto', bytes: Buffer.from(protoOf(version)) }]).method({
    service: `grpc.reflection.${version}.ServerReflection`,
    method: 'ServerReflectionInfo',
  });
}

const answerSchema = z.object({
  files: z.object({ file: z.array(z.base64()).default([]) }).optional(),
  services: z.object({ service: z.array(z.object({ name: z.string().default('') })).default([]) }).optional(),
});

/** Makes one call with one message. The call is not counted in the results. */
export type Ask = (
  method: Method,
  question: object,
) => Promise<{ failure: Failure | undefined; json(): unknown }>;

/** The server is temporarily unreachable. */
export class UnreachableError extends InputError {}

const LASTING =
  /^(?:blocked|tls|protocol|request|body|grpc_(?!UNAVAILABLE|RESOURCE_EXHAUSTED|DEADLINE_EXCEEDED))/;

function errorOf({ kind, message }: Failure): InputError {
  const protos = 'set target.grpc.protos';
  if (kind === 'grpc_UNIMPLEMENTED')
    return new InputError(`the server has no reflection (${message}): turn it on, or ${protos}`);
  if (kind === 'grpc_UNAUTHENTICATED' || kind === 'grpc_PERMISSION_DENIED')
    return new InputError(
      `the server refused reflection with ${message}. Give credentials in target.headers or target.auth, or ${protos}`,
    );
  const text = `the server could not be asked for its schema (${kind}: ${message}): check its URL, wait for it with startWhen, or ${protos}`;
  return LASTING.test(kind) ? new InputError(text) : new UnreachableError(text);
}

/** The schema of one service, loaded by server reflection. Types that appear in an `Any` are added on demand. */
export class ReflectedSchema {
  private reflection = reflectionMethod('v1');
  private files: FileDescriptor[] = [];
  private schema = Schema.ofDescriptors([]);
  private readonly methods = new Map<string, { name: MethodName; method: Method }>();
  /** The types that have been requested from the server. The value is the request, while it is in progress. */
  private readonly asked = new Map<string, Promise<boolean> | undefined>();

  private constructor(private readonly ask: Ask) {}

  /** Loads the schema of `service`. Rejects with an InputError. */
  static async load(service: string, ask: Ask): Promise<ReflectedSchema> {
    const reflected = new ReflectedSchema(ask);
    if (await reflected.addSymbol(service)) return reflected;
    const { services } = await reflected.query({ services: '*' });
    refuse(unknownService(service, services?.service.map(({ name }) => name) ?? []));
  }

  /** Returns a method. Throws an InputError if the schema does not have it. */
  method(name: MethodName): Method {
    const known = this.methods.get(name.method);
    if (known) return known.method;
    const method = { ...this.schema.method(name), loadTypes: this.loadTypes };
    this.methods.set(name.method, { name, method });
    return method;
  }

  private readonly loadTypes = (convert: () => unknown): Promise<void> | undefined => {
    try {
      convert();
      return undefined;
    } catch (error) {
      const type = findMissingType(error);
      if (type === undefined) return undefined;
      if (!this.asked.has(type) && this.asked.size < LIMITS.protoImports)
        this.asked.set(type, this.addType(type));
      return this.asked.get(type)?.then((added) => (added ? this.loadTypes(convert) : undefined));
    }
  };

  /**
   * Loads a type, and resolves to whether the server has it. It is requested again only if the server was unreachable.
   */
  private async addType(type: string): Promise<boolean> {
    const outcome = await this.addSymbol(type).catch((error: unknown) => error);
    if (outcome instanceof UnreachableError) this.asked.delete(type);
    else this.asked.set(type, undefined);
    return outcome === true;
  }

  /** Adds the file that defines `symbol`, with its imports. Resolves to false if the server has no such file. */
  private async addSymbol(symbol: string): Promise<boolean> {
    const files = await this.fetchFiles({ symbol });
    if (files.length === 0) return false;
    const asked = new Set<string>();
    for (const { dependency = [] } of files) {
      for (const fileName of dependency) {
        if (asked.has(fileName) || files.some(({ name }) => name === fileName)) continue;
        if (asked.add(fileName).size > LIMITS.protoImports)
          refuse(`the server's schema has more than ${LIMITS.protoImports} files: set target.grpc.protos`);
        files.push(...(await this.fetchFiles({ fileName })));
      }
    }
    const all = [...this.files, ...files];
    this.schema = Schema.ofDescriptors(all);
    this.files = all;
    for (const { name, method } of this.methods.values()) Object.assign(method, this.schema.method(name));
    return true;
  }

  private async fetchFiles(question: object): Promise<FileDescriptor[]> {
    const { files } = await this.query(question);
    return files?.file.map((file) => decodeFileDescriptor(Buffer.from(file, 'base64'))) ?? [];
  }

  private async query(question: object): Promise<z.output<typeof answerSchema>> {
    let reply = await this.ask(this.reflection, question);
    if (reply.failure?.kind === 'grpc_UNIMPLEMENTED')
      reply = await this.ask((this.reflection = reflectionMethod('v1alpha')), question);
    if (reply.failure) throw errorOf(reply.failure);
    return answerSchema.parse(reply.json() ?? {});
  }
}
