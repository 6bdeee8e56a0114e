import { grpc } from './grpc/spec/protocol.js';
import { http } from './http/spec/protocol.js';
import { websocket } from './websocket/spec/protocol.js';

/** Every protocol. A step that selects none belongs to the first. */
export const PROTOCOLS = [http, grpc, websocket] as const;

type FieldGroup = 'stepFields' | 'expectFields' | 'targetFields';

/** Turns `A | B` into `A & B`. */
type Intersection<Union> = (Union extends unknown ? (member: Union) => void : never) extends (
  all: infer All,
) => void
  ? All
  : never;

type Merged<Group extends FieldGroup> = Intersection<(typeof PROTOCOLS)[number][Group]>;

export function mergeFields<Group extends FieldGroup>(group: Group): Merged<Group> {
  return Object.assign({}, ...PROTOCOLS.map((protocol) => protocol[group])) as Merged<Group>;
}
