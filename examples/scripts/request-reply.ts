// Tests a protocol that is not built in. The users of a worker share one client, and `measure` times each call.
// This script requires `npm install @nats-io/transport-node`.
import { connect, type NatsConnection } from '@nats-io/transport-node';
import type { Context } from 'onrush';

export function setupWorker({ env }: Context): Promise<NatsConnection> {
  return connect({ servers: env.BROKER_URL });
}

export default async function ({
  setup,
  measure,
  iteration,
}: Context<{ worker: NatsConnection }>): Promise<void> {
  await measure('price', () => setup.worker.request('prices.lookup', `sku-${iteration}`, { timeout: 2000 }));
}

export async function teardownWorker({ setup }: Context<{ worker?: NatsConnection }>): Promise<void> {
  await setup.worker?.close();
}
