// Each user keeps a WebSocket open, and an iteration is one question and its answer. Needs `npm install ws`.
import { once } from 'node:events';
import type { Context } from 'onrush';
import WebSocket from 'ws';

export async function setupUser({ env, signal }: Context): Promise<WebSocket> {
  const socket = new WebSocket(env.CHAT_URL ?? '');
  await once(socket, 'open', { signal });
  return socket;
}

export default async function ({
  setup,
  measure,
  user,
  signal,
}: Context<{ user: WebSocket }>): Promise<void> {
  await measure('say', async () => {
    setup.user.send(`hello from ${user}`);
    const [answer] = await once(setup.user, 'message', { signal });
    if (!String(answer).includes(`${user}`)) throw new Error(`the answer was "${answer}"`);
  });
}

// A teardown runs even if its setup threw.
export function teardownUser({ setup }: Context<{ user?: WebSocket }>): void {
  setup.user?.close();
}
