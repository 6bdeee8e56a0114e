// Each user keeps a WebSocket open, and each iteration sends one message and waits for its echo.
import type { Context, Socket } from 'onrush';

type ChatContext = Context<{ user: { socket?: Socket } }>;

export function setupUser(): { socket?: Socket } {
  return {};
}

export default async function ({ setup: { user: chat }, websocket, env, user, iteration }: ChatContext) {
  // The user connects in its first iteration, and reconnects if the socket has closed.
  if (!chat.socket?.open) chat.socket = await websocket(env.CHAT_URL ?? '', { name: 'join', keep: true });
  const question = `hello ${iteration} from ${user}`;
  await chat.socket.send(question, { name: 'say', receive: { until: ({ text }) => text === question } });
}
