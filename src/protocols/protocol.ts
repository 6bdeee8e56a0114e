import type { HostPolicy } from '../api/grammar/hosts.js';
import type { Inputs, SourceFile } from '../api/spec/inputs.js';
import { findProtocol, protocols, type Protocol } from '../api/spec/protocols.js';
import type { Spec } from '../api/spec/spec.js';
import type { Feed } from '../engine/data/feed.js';
import type { WorkerContext } from '../engine/users/context.js';
import { refuse, type Problem } from '../runtime/errors.js';
import type { CreateScriptApi } from '../scenarios/script/call.js';
import type { CompileOperation } from '../scenarios/steps/compile.js';

/* This file defines what a protocol's directory exports in addition to its spec. */

/** A protocol's client in one worker. */
export interface ProtocolClient {
  compileOperation: CompileOperation;
  createScriptApi: CreateScriptApi;
  /** Whether workers must wait for `setUpRun`, and so for `startWhen`, before they set themselves up. */
  readonly awaitsRun?: boolean;
  /** Runs on one worker, once for the entire run. Like `setUpWorker`, it rejects with an InputError. */
  setUpRun?(): Promise<void>;
  setUpWorker?(): Promise<void>;
  /** Closes the resources that users share. */
  close?(): void;
}

export interface ClientContext {
  spec: Spec;
  hosts: HostPolicy;
  feeds: readonly Feed[];
  shared: WorkerContext;
  /** Resolves to the worker's client of another protocol, on which this protocol is built. */
  use: <Client extends ProtocolClient>(create: CreateClient<Client>) => Promise<Client>;
}

/**
 * The type of `createClient`, which a protocol's `client.ts` exports. Every worker calls it, so it must load a large
 * package only if the spec needs that package.
 */
export type CreateClient<Client extends ProtocolClient = ProtocolClient> = (
  context: ClientContext,
) => Promise<Client>;

/** The type of `schemaFiles`, which `schema-files.ts` exports in a protocol that has schema files. */
export interface SchemaFiles {
  /** Returns one file that holds `source` and its imports. */
  bundle(source: SourceFile, directory: string, read: (path: string) => Uint8Array): Uint8Array;
  /** Checks the steps against the schemas that are available in `inputs`. */
  check(spec: Spec, inputs: Inputs): Promise<{ problems?: Problem[]; remarks?: string[] }>;
}

/** The clients of one worker. */
export interface Clients extends Pick<ClientContext, 'use'> {
  all: ProtocolClient[];
  /** Compiles a step with the client of the step's protocol. */
  compileOperation: CompileOperation;
}

interface Modules {
  client: { createClient: CreateClient };
  'schema-files': { schemaFiles: SchemaFiles };
}

/** Imports a protocol's module. The protocol list cannot import it, or the controller would load it with the specs. */
function importModule<File extends keyof Modules>({ name }: Protocol, file: File): Promise<Modules[File]> {
  const path = `./${name}/${file}.js`;
  return import(path) as Promise<Modules[File]>;
}

/** Creates one client of each protocol. Rejects with an InputError. */
export async function createClients(base: Omit<ClientContext, 'use'>): Promise<Clients> {
  const created = new Map<CreateClient, Promise<ProtocolClient>>();
  const use = <Client extends ProtocolClient>(create: CreateClient<Client>): Promise<Client> => {
    if (!created.has(create)) created.set(create, create({ ...base, use }));
    return created.get(create) as Promise<Client>;
  };
  const clients = new Map<Protocol, ProtocolClient>();
  for (const protocol of protocols) {
    const { createClient } = await importModule(protocol, 'client');
    clients.set(protocol, await use(createClient));
  }
  return {
    all: [...clients.values()],
    use,
    compileOperation: (step, options) =>
      clients.get(findProtocol(step))?.compileOperation(step, options) ??
      refuse('its protocol has no client'),
  };
}

export async function loadSchemaFiles(protocol: Protocol): Promise<SchemaFiles> {
  return (await importModule(protocol, 'schema-files')).schemaFiles;
}
