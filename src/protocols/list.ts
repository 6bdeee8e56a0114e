import { grpc } from './grpc/spec/protocol.js';
import { http } from './http/spec/protocol.js';
import { websocket } from './websocket/spec/protocol.js';

/** Every protocol. A step that does not select a protocol uses the first one. */
export const PROTOCOLS = [http, grpc, websocket] as const;
