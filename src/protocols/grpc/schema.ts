import { createRequire } from 'node:module';
import protobuf, { type INamespace, type Root, type Type } from 'protobufjs';
import descriptor, { type IDescriptorProto, type IFileDescriptorProto } from 'protobufjs/ext/descriptor.js';
import type { InputFile } from '../../api/spec/inputs.js';
import { InputError, getErrorMessage, refuse } from '../../runtime/errors.js';
import { clip } from '../../text/format.js';
import { didYouMean } from '../../text/suggest.js';
import { listProtoImports, readProtoTexts, type ProtoText } from './proto-files.js';
import type { MethodName } from './spec/names.js';

export interface Method {
  /** The full name, such as `shop.v1.Users/Get`. */
  name: string;
  request: Type;
  response: Type;
  requestStream: boolean;
  responseStream: boolean;
  /**
   * Present if the schema was loaded by reflection. If `convert` fails because an `Any` holds a type that the schema
   * lacks, this function requests the type from the server and then replaces `request` and `response`. In that case it
   * returns a promise, which never rejects.
   */
  loadTypes?: (convert: () => unknown) => Promise<void> | undefined;
}

export interface FileDescriptor extends IFileDescriptorProto {
  dependency?: string[];
}

/** The well-known files that protobufjs ships as separate JSON files. It has the others built in. */
const SHIPPED_AS_JSON = /^google\/protobuf\/(?:api|descriptor|source_context|type)\.proto$/;

export function decodeFileDescriptor(bytes: Uint8Array): FileDescriptor {
  return descriptor.FileDescriptorProto.decode(bytes) as FileDescriptor;
}

/** Adds the default JSON names of fields, which some servers omit. */
function addJsonNames({ field = [], nestedType = [] }: IDescriptorProto): void {
  for (const descriptorField of field.filter(({ jsonName }) => !jsonName))
    descriptorField.jsonName = descriptorField.name?.replace(/_+(.?)/g, (_, next: string) =>
      next.toUpperCase(),
    );
  nestedType.forEach(addJsonNames);
}

function buildRoot(files: readonly FileDescriptor[]): Root {
  const unique = [...new Map(files.map((file) => [file.name, file])).values()];
  for (const file of unique) {
    // Custom options do not affect a message's encoding, and often need files that the server does not provide.
    file.extension = file.extension?.filter(({ extendee }) => !extendee?.includes('google.protobuf.'));
    file.messageType?.forEach(addJsonNames);
  }
  return protobuf.Root.fromDescriptor({ file: unique });
}

function findNested(json: INamespace | undefined, name: string): INamespace | undefined {
  return json?.nested?.[name];
}

function addWellKnown(root: Root, name: string): void {
  if (root.files.includes(name)) return;
  const json = SHIPPED_AS_JSON.test(name)
    ? (createRequire(import.meta.url)(`protobufjs/${name.replace(/proto$/, 'json')}`) as INamespace)
    : protobuf.common.get(name);
  if (!json) return;
  root.files.push(name);
  const types = findNested(findNested(json, 'google'), 'protobuf');
  const missing = Object.entries(types?.nested ?? {}).filter(
    ([type]) => !root.lookup(`.google.protobuf.${type}`),
  );
  root.define('google.protobuf', Object.fromEntries(missing));
}

function addTexts(root: Root, texts: readonly ProtoText[]): void {
  // A file that is both listed and imported appears twice, under two names.
  for (const { name, text } of new Map(texts.map((file) => [file.text, file])).values()) {
    try {
      protobuf.parse(text, root);
    } catch (error) {
      refuse(`${name} is not a valid .proto file: ${getErrorMessage(error)}`);
    }
  }
  const imports = new Set(texts.flatMap(({ text }) => listProtoImports(text)));
  for (const name of imports) addWellKnown(root, name);
  try {
    root.resolveAll();
  } catch (error) {
    const isGiven = (name: string): boolean =>
      root.files.includes(name) || texts.some((file) => `/${file.name}`.endsWith(`/${name}`));
    const missing = [...imports].filter((name) => !isGiven(name));
    const hint =
      missing.length > 0
        ? `. These imports were not found: ${missing.join(', ')}. List the file that defines the type`
        : '';
    refuse(getErrorMessage(error) + hint);
  }
}

/** The services that a set of `.proto` files defines. Every error is thrown as an InputError. */
export class ProtoSchema {
  private readonly services = new Map<string, protobuf.Service>();

  private constructor(root: Root) {
    const namespaces: protobuf.NamespaceBase[] = [root];
    for (const { nestedArray } of namespaces) {
      for (const nested of nestedArray) {
        if (nested instanceof protobuf.Service) this.services.set(nested.fullName.slice(1), nested);
        else if (nested instanceof protobuf.Namespace) namespaces.push(nested);
      }
    }
  }

  static fromFiles(files: readonly Pick<InputFile, 'name' | 'bytes'>[]): ProtoSchema {
    const texts = files.map(({ name, bytes }) => readProtoTexts(name, bytes));
    const sets = files.filter((_, i) => !texts[i]);
    let root: Root;
    try {
      root = buildRoot(
        sets.flatMap(
          ({ bytes }) =>
            (descriptor.FileDescriptorSet.decode(bytes) as { file?: FileDescriptor[] }).file ?? [],
        ),
      );
    } catch (error) {
      const names = sets.map(({ name }) => name).join(', ');
      refuse(
        `${names} is not a complete descriptor set (${getErrorMessage(error)}): create it with protoc --include_imports`,
      );
    }
    addTexts(
      root,
      texts.flatMap((some) => some ?? []),
    );
    return new ProtoSchema(root);
  }

  static fromDescriptors(files: readonly FileDescriptor[]): ProtoSchema {
    try {
      return new ProtoSchema(buildRoot(files));
    } catch (error) {
      throw new InputError(
        `could not read the schema from server reflection (${getErrorMessage(error)}): set target.grpc.protos`,
      );
    }
  }

  listMethods(service: string): Method[] {
    const methods = this.services.get(service)?.methodsArray ?? [];
    return methods.map(({ name }) => this.getMethod({ service, method: name }));
  }

  getMethod({ service: serviceName, method: methodName }: MethodName): Method {
    const service =
      this.services.get(serviceName) ??
      refuse(describeUnknownService(serviceName, [...this.services.keys()]));
    const method = service.methodsArray.find(({ name }) => name === methodName);
    if (!method?.resolvedRequestType || !method.resolvedResponseType)
      refuse(
        `${serviceName} has no method "${methodName}".${suggestProtoName(methodName, Object.keys(service.methods))}`,
      );
    return {
      name: `${serviceName}/${methodName}`,
      request: method.resolvedRequestType,
      response: method.resolvedResponseType,
      requestStream: method.requestStream ?? false,
      responseStream: method.responseStream ?? false,
    };
  }
}

/** Suggests the closest of `names`, or lists them if none is close. The result starts with a space. */
export function suggestProtoName(written: string, names: readonly string[]): string {
  return (
    didYouMean(written, names) ||
    (names.length === 0 ? ' It has none.' : ` It has ${clip(names.join(', '), 300)}.`)
  );
}

export function describeUnknownService(written: string, names: readonly string[]): string {
  const inPackage = names.find((name) => name.endsWith(`.${written}`));
  return `the schema has no service "${written}".${inPackage ? ` Did you mean "${inPackage}"?` : suggestProtoName(written, names)}`;
}
