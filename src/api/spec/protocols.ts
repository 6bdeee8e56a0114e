import { PROTOCOLS } from '../../protocols/list.js';
import type { ProtocolSpec } from '../fields/protocol.js';
import type { StepSpec } from './scenario.js';
import type { TargetSpec } from './target.js';

/* These functions let the rest of Onrush work with protocols without naming a specific one. */

export type Protocol = ProtocolSpec<StepSpec, TargetSpec>;

export const protocols: readonly [Protocol, ...Protocol[]] = PROTOCOLS;

export function findProtocol(step: StepSpec): Protocol {
  return (
    protocols.find(({ selectors }) => selectors.some((field) => step[field] !== undefined)) ?? protocols[0]
  );
}

/** Returns the places of one kind, from every protocol. */
export function listPlaces(kind: keyof Protocol['places']): string[] {
  return protocols.flatMap(({ places }) => places[kind] ?? []);
}

/** Returns the cause of a protocol's error kind, or undefined if the kind is not specific to a protocol. */
export function findErrorCause(kind: string): Protocol['errorKinds']['cause'] | undefined {
  return protocols.find(({ errorKinds }) => kind.startsWith(errorKinds.prefix))?.errorKinds.cause;
}
