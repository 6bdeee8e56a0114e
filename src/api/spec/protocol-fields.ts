import { PROTOCOLS } from '../../protocols/list.js';
import * as builders from '../fields/builders.js';

/** Turns `A | B` into `A & B`. */
type Intersection<Union> = (Union extends unknown ? (member: Union) => void : never) extends (
  all: infer All,
) => void
  ? All
  : never;

type Schema = ReturnType<(typeof PROTOCOLS)[number]['createSchema']>;

const schemas = PROTOCOLS.map(({ createSchema }): Schema => createSchema(builders));

export const protocolStepRules = schemas.flatMap(({ stepRules }) => stepRules);

/** The fields that all protocols together add to a step, to its `expect`, or to `target`. */
export function mergeFields<Group extends 'step' | 'expect' | 'target'>(
  group: Group,
): Intersection<Schema[Group]> {
  return Object.assign({}, ...schemas.map((schema) => schema[group])) as Intersection<Schema[Group]>;
}
