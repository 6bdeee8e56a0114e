import type { WorkerContext } from '../engine/users/context.js';
import type { GrpcClient } from '../protocols/grpc/services.js';
import type { GrpcSettings } from '../protocols/grpc/spec/schema.js';

/** The context, with the clients that are built on it. Each is loaded only when a test needs it. */
export interface ProtocolContext extends WorkerContext {
  grpc?: GrpcClient;
}

/** `settings` count only the first time. Throws an InputError. */
export async function loadGrpc(shared: ProtocolContext, settings: GrpcSettings = {}): Promise<GrpcClient> {
  const { GrpcClient } = await import('../protocols/grpc/services.js');
  return (shared.grpc ??= new GrpcClient(settings, shared));
}
