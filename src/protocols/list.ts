import { grpc } from './grpc/spec/protocol.js';
import { http } from './http/spec/protocol.js';
import { websocket } from './websocket/spec/protocol.js';

/** Every protocol. A step that selects none belongs to the first. */
export const PROTOCOLS = [http, grpc, websocket] as const;
