import { FailureError } from '../../net/failure.js';
import { InputError, refuse } from '../../runtime/errors.js';
import { createClient as createHttpClient } from '../http/client.js';
import type { ClientContext } from '../protocol.js';
import { ReflectedSchema } from './reflection.js';
import type { Method } from './schema.js';
import { Services } from './services.js';

const MAX_SERVICES = 500;

export interface Discovery {
  methods: Method[];
  /** The services that the server lists, but whose schema it could not provide. */
  unreadable: string[];
}

/** Returns a message for the command line. The messages of reflection give advice about a manifest. */
function explainFailure({ kind, message }: FailureError): string {
  if (kind === 'grpc_UNIMPLEMENTED')
    return 'the server does not support reflection: enable it, or write the step yourself and set target.grpc.protos';
  if (kind === 'grpc_UNAUTHENTICATED' || kind === 'grpc_PERMISSION_DENIED')
    return `the server refused reflection with ${message}. Pass credentials, as in -H "authorization: Bearer $TOKEN"`;
  return `could not list the methods (${kind}: ${message}). Use https:// only if the server has TLS`;
}

/** Lists the methods of the target by reflection, except those of reflection itself. Rejects with an InputError. */
export async function discoverMethods(base: Omit<ClientContext, 'use'>): Promise<Discovery> {
  const context: ClientContext = { ...base, use: (create) => create(context) };
  const client = await context.use(createHttpClient);
  const discovery: Discovery = { methods: [], unreadable: [] };
  try {
    await client.http.network.loadHttp2();
    const send = new Services({}, base.shared, client.http).createReflectionSender();
    const services = (await ReflectedSchema.listServices(send)).filter(
      (name) => !name.startsWith('grpc.reflection.'),
    );
    if (services.length > MAX_SERVICES) refuse(`the server has more than ${MAX_SERVICES} services`);
    for (const service of services.sort()) {
      const schema = await ReflectedSchema.load(service, send).catch((error: unknown) => {
        if (!(error instanceof InputError) || error.cause !== undefined) throw error;
      });
      if (schema) discovery.methods.push(...schema.listMethods(service));
      else discovery.unreadable.push(service);
    }
    return discovery;
  } catch (error) {
    throw error instanceof InputError && error.cause instanceof FailureError
      ? new InputError(explainFailure(error.cause))
      : error;
  } finally {
    client.close?.();
  }
}
