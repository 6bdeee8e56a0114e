import { listWrittenSteps } from '../../api/spec/flows.js';
import { refuse } from '../../runtime/errors.js';
import { createClient as createHttpClient } from '../http/client.js';
import type { ClientContext, ProtocolClient } from '../protocol.js';
import { createGrpcApi } from './script.js';
import type { Services } from './services.js';

export async function createClient({ spec, shared, use }: ClientContext): Promise<ProtocolClient> {
  const { http } = await use(createHttpClient);
  let loading: Promise<Services> | undefined;
  const loadServices = (): Promise<Services> =>
    (loading ??= Promise.all([import('./services.js'), http.network.loadHttp2()]).then(
      ([{ Services }]) => new Services(spec.target?.grpc ?? {}, shared, http),
    ));
  const isUsed = spec.target?.grpc ?? listWrittenSteps(spec).some(({ value }) => value.grpc);
  const services = isUsed ? await loadServices() : undefined;
  return {
    compileOperation: (step, options) =>
      services?.compile(step, options) ?? refuse('the step is not a gRPC call'),
    createScriptApi: (host) => ({ grpc: createGrpcApi(loadServices, host) }),
    get awaitsRun() {
      return services?.needsServer;
    },
    setUpRun: services?.prepare.bind(services, false),
    setUpWorker: services?.prepare.bind(services, true),
  };
}
