import type { HostPolicy } from '../api/grammar/hosts.js';
import type { Inputs, SourceFile } from '../api/spec/inputs.js';
import { findProtocol, protocols, type Protocol } from '../api/spec/protocols.js';
import type { Spec } from '../api/spec/spec.js';
import type { Feed } from '../engine/data/feed.js';
import type { WorkerContext } from '../engine/users/context.js';
import { refuse, type Problem } from '../runtime/errors.js';
import type { CreateScriptApi } from '../scenarios/script/call.js';
import type { CompileOperation } from '../scenarios/steps/compile.js';

/* What a protocol's folder exports beside its spec. */

/** A protocol's part in one worker. */
export interface ProtocolClient {
  compileOperation: CompileOperation;
  createScriptApi: CreateScriptApi;
  /** Whether workers must wait for `setUpRun`, and so for `startWhen`, before they set themselves up. */
  readonly awaitsRun?: boolean;
  /** Is called by one worker for the whole run. Like `setUpWorker`, it rejects with an InputError. */
  setUpRun?(): Promise<void>;
  setUpWorker?(): Promise<void>;
  /** Closes what users share. */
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

/** `client.ts` exports this as `createClient`. Every worker calls it, so it loads a large package only if the spec needs one. */
export type CreateClient<Client extends ProtocolClient = ProtocolClient> = (
  context: ClientContext,
) => Promise<Client>;

/** `schema-files.ts` exports this as `schemaFiles`, in a protocol that has such files. */
export interface SchemaFiles {
  /** Returns one file that holds `source` and its imports. */
  bundle(source: SourceFile, directory: string, read: (path: string) => Uint8Array): Uint8Array;
  /** Checks the steps against those schemas that `inputs` has. */
  check(spec: Spec, inputs: Inputs): Promise<{ problems?: Problem[]; remarks?: string[] }>;
}

/** The clients of one worker. */
export interface Clients {
  all: ProtocolClient[];
  /** Compiles a step with the client of the step's protocol. */
  compileOperation: CompileOperation;
}

interface Modules {
  client: { createClient: CreateClient };
  'schema-files': { schemaFiles: SchemaFiles };
}

/** The list of protocols cannot import these modules itself, or the controller would load them with the specs. */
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
    compileOperation: (step, options) =>
      clients.get(findProtocol(step))?.compileOperation(step, options) ??
      refuse('its protocol has no client'),
  };
}

export async function loadSchemaFiles(protocol: Protocol): Promise<SchemaFiles> {
  return (await importModule(protocol, 'schema-files')).schemaFiles;
}
