import type { ProtocolSpec } from '../../../api/fields/protocol.js';
import { SERIES } from '../../../api/result/series-names.js';
import { nameSocketStep } from './names.js';
import { createSchema, type WebSocketStep } from './schema.js';
import { checkWebSockets } from './validation.js';

export const websocket = {
  name: 'websocket',
  createSchema,
  selectors: ['websocket'],
  places: { templates: ['websocket'], keys: ['websocket.sendJson'], urls: ['websocket.connect'] },
  errorKinds: {
    prefix: 'ws_',
    suffix: 'NNNN',
    meaning:
      'A WebSocket that a step needed was closed with this code. 1006 means that the connection was lost.',
    cause: 'closure',
  },
  series: [SERIES.droppedMessages],
  nameStep: nameSocketStep,
  check: checkWebSockets,
} satisfies ProtocolSpec<WebSocketStep>;
