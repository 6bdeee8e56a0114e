import type { GrpcSettings } from '../../api/spec/grpc.js';
import type { GrpcClient } from '../grpc/client.js';
import type { WorkerContext } from './context.js';

/** The context, with the clients that are built on it. Each is loaded only when a test needs it. */
export interface ProtocolContext extends WorkerContext {
  grpc?: GrpcClient;
}

/** `settings` count only the first time. Throws an InputError. */
export async function loadGrpc(shared: ProtocolContext, settings: GrpcSettings = {}): Promise<GrpcClient> {
  const { GrpcClient } = await import('../grpc/client.js');
  return (shared.grpc ??= new GrpcClient(settings, shared));
}
