import { PROTOCOLS } from '../../protocols/list.js';
import * as builders from '../fields/builders.js';

/** Turns `A | B` into `A & B`. */
type Intersection<Union> = (Union extends unknown ? (member: Union) => void : never) extends (
  all: infer All,
) => void
  ? All
  : never;

type ProtocolSchema = ReturnType<(typeof PROTOCOLS)[number]['createSchema']>;

const schemas = PROTOCOLS.map(({ createSchema }): ProtocolSchema => createSchema(builders));

export const protocolStepRules = schemas.flatMap(({ stepRules }) => stepRules);

/** Returns the fields that all the protocols add to a step, to a step's `expect`, or to `target`. */
export function mergeFields<Group extends 'step' | 'expect' | 'target'>(
  group: Group,
): Intersection<ProtocolSchema[Group]> {
  return Object.assign({}, ...schemas.map((schema) => schema[group])) as Intersection<ProtocolSchema[Group]>;
}
