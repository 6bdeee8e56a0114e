import { z } from 'zod';
import { LIMITS } from '../../api/spec/limits.js';
import { InputError, refuse } from '../../runtime/errors.js';
import type { Failure } from '../recording/failure.js';
import { decodeFileDescriptor, Schema, unknownService, type FileDescriptor, type Method } from './schema.js';

/** Those fields of gRPC's reflection protocol that are used here. Its two versions differ only in their package. */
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

/** Makes one uncounted call with one message. */
export type Ask = (
  method: Method,
  question: object,
) => Promise<{ failure: Failure | undefined; json(): unknown }>;

/** The server could not be asked just now. */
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

/** Asks a server for the schema of one of its services. Throws an InputError. */
export async function reflect(service: string, ask: Ask): Promise<Schema> {
  let method = reflectionMethod('v1');
  const answerTo = async (question: object): Promise<z.output<typeof answerSchema>> => {
    let reply = await ask(method, question);
    if (reply.failure?.kind === 'grpc_UNIMPLEMENTED')
      reply = await ask((method = reflectionMethod('v1alpha')), question);
    if (reply.failure) throw errorOf(reply.failure);
    return answerSchema.parse(reply.json() ?? {});
  };
  const filesFor = async (question: object): Promise<FileDescriptor[]> =>
    (await answerTo(question)).files?.file.map((file) => decodeFileDescriptor(Buffer.from(file, 'base64'))) ??
    [];

  const files = await filesFor({ symbol: service });
  if (files.length === 0) {
    const { services } = await answerTo({ services: '*' });
    refuse(unknownService(service, services?.service.map(({ name }) => name) ?? []));
  }
  const asked = new Set<string>();
  for (const { dependency = [] } of files) {
    for (const fileName of dependency) {
      if (asked.has(fileName) || files.some(({ name }) => name === fileName)) continue;
      if (asked.add(fileName).size > LIMITS.protoImports)
        refuse(`the server's schema has more than ${LIMITS.protoImports} files: set target.grpc.protos`);
      files.push(...(await filesFor({ fileName })));
    }
  }
  return Schema.ofDescriptors(files);
}
