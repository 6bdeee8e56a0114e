import type { CreateSchema } from '../../../api/fields/protocol.js';
import type { ProtocolStep } from '../../../api/fields/step.js';
import type { HttpStep } from '../../http/spec/schema.js';

export const createSchema = (({ z }) => ({
  step: {
    websocket: z
      .strictObject({
        connect: z
          .string()
          .min(1)
          .max(8192)
          .optional()
          .describe("Opens the user's socket. A path to append to `target.url`, or a ws:// or wss:// URL."),
        protocols: z
          .array(z.string().min(1).max(8192))
          .min(1)
          .max(16)
          .optional()
          .describe('Subprotocols to offer. The server must choose one.'),
        compress: z.boolean().optional().describe('Offers permessage-deflate compression. Default false.'),
        send: z.string().optional().describe('A text message to send.'),
        sendJson: z.unknown().optional().describe('A JSON message to send.'),
        close: z
          .int()
          .min(1000)
          .max(4999)
          .optional()
          .describe('Closes the socket with this code, such as 1000.'),
      })
      .optional()
      .describe(
        'Uses a WebSocket instead of a request. The step connects, sends, runs its `receive` and closes, in that order.',
      ),
  },
  expect: {},
  target: {},
  stepRules: [],
})) satisfies CreateSchema;

export type WebSocketStep = HttpStep & ProtocolStep<typeof createSchema>;
export type WebSocketSpec = NonNullable<WebSocketStep['websocket']>;
