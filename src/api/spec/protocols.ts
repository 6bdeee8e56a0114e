import { PROTOCOLS } from '../../protocols/list.js';
import type { ProtocolSpec } from '../fields/protocol.js';
import type { StepSpec } from './scenario.js';
import type { TargetSpec } from './target.js';

/* What the rest of Onrush asks about protocols, without naming one. */

export type Protocol = ProtocolSpec<StepSpec, TargetSpec>;

export const protocols: readonly [Protocol, ...Protocol[]] = PROTOCOLS;

export function findProtocol(step: StepSpec): Protocol {
  return (
    protocols.find(({ selectors }) => selectors.some((field) => step[field] !== undefined)) ?? protocols[0]
  );
}

/** The places of one kind, in every protocol. */
export function listPlaces(kind: keyof Protocol['places']): string[] {
  return protocols.flatMap(({ places }) => places[kind] ?? []);
}

/** Undefined for a kind of error that belongs to no one protocol. */
export function findErrorCause(kind: string): Protocol['errorKinds']['cause'] | undefined {
  return protocols.find(({ errorKinds }) => kind.startsWith(errorKinds.prefix))?.errorKinds.cause;
}
