// Each user keeps a WebSocket open, and an iteration is one question and its answer. Needs `npm install ws`.
import { once } from 'node:events';
import type { Context } from 'onrush';
import WebSocket from 'ws';

interface Chat {
  socket?: WebSocket;
  /** Aborts when the socket ends, with the cause as its reason. */
  ended?: AbortSignal;
}

type ChatContext = Context<{ user: Chat }>;

export function setupUser(): Chat {
  return {};
}

// Hooks are untimed. This one connects at first, and again after a failure.
export async function beforeEach({ setup: { user: chat }, env, signal }: ChatContext): Promise<void> {
  if (chat.socket) return;
  const socket = new WebSocket(env.CHAT_URL ?? '', { handshakeTimeout: 10_000 });
  const ending = new AbortController();
  socket.on('error', (error) => ending.abort(error));
  socket.on('close', (code, reason) => ending.abort(new Error(`the socket closed with ${code} ${reason}`)));
  await once(socket, 'open', { signal });
  Object.assign(chat, { socket, ended: ending.signal });
}

export default async function ({ setup: { user: chat }, measure, user }: ChatContext): Promise<void> {
  const { socket, ended } = chat as Required<Chat>;
  try {
    // `measure` gives up after `target.timeout`.
    await measure('say', async () => {
      socket.send(`hello from ${user}`);
      const [answer] = await once(socket, 'message', { signal: ended }).catch((error: unknown) => {
        throw ended.reason ?? error;
      });
      if (!String(answer).includes(`${user}`)) throw new Error(`the answer was "${answer}"`);
    });
  } catch (error) {
    // A late answer must not be taken for that of the next question.
    socket.terminate();
    chat.socket = undefined;
    throw error;
  }
}

// A teardown runs even if its setup threw.
export function teardownUser({ setup }: Context<{ user?: Chat }>): void {
  setup.user?.socket?.close();
}
