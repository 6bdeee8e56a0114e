import type { Type } from 'protobufjs';
import { parseLenientTemplate, placeholdersOf } from '../../api/grammar/placeholders.js';
import { messageOf, refuse } from '../../runtime/errors.js';
import { encodeMessage, fieldNamed, forEachMessage, isMembers, unknownFieldIn } from './codec.js';
import type { Method } from './schema.js';
import type { GrpcCallSpec } from './spec/schema.js';

type Requests = Pick<GrpcCallSpec, 'message' | 'messages' | 'keepOpen'>;

/** Returns the request messages of a call. Throws an InputError if `method` does not accept them in that form. */
export function requestsOf({ message = {}, messages, keepOpen }: Requests, method: Method): unknown[] {
  if (messages && !method.requestStream)
    refuse(`${method.name} takes one message, not a stream: write message`);
  if (keepOpen && !(method.requestStream && method.responseStream))
    refuse(`${method.name} does not stream both ways: remove keepOpen`);
  return messages ?? [message ?? {}];
}

const placeholdersIn = (value: unknown): { cast?: string }[] =>
  typeof value === 'string' ? placeholdersOf(parseLenientTemplate(value)) : [];

/** Returns a copy of `value` without the members and items that contain a placeholder. */
function fixedPart(value: unknown): unknown {
  const isFixed = (one: unknown): boolean => placeholdersIn(one).length === 0;
  if (Array.isArray(value)) return value.filter(isFixed).map(fixedPart);
  if (!isMembers(value)) return value;
  const members = Object.entries(value).filter(([name, item]) => isFixed(name) && isFixed(item));
  return Object.fromEntries(members.map(([name, item]) => [name, fixedPart(item)]));
}

/**
 * Rejects placeholders in fields that do not accept a string. A placeholder yields a string unless it has a cast.
 * Numeric fields accept a string, but booleans, lists, maps and messages do not.
 */
function refuseTextForOthers(type: Type, members: Record<string, unknown>): void {
  for (const [name, value] of Object.entries(members)) {
    const field = fieldNamed(type, name);
    if (!field || !placeholdersIn(value).some(({ cast }) => cast !== 'json')) continue;
    const isMessage =
      field.resolvedType &&
      'fields' in field.resolvedType &&
      !field.resolvedType.fullName.startsWith('.google.protobuf.');
    if (field.repeated || field.map || field.type === 'bool' || isMessage)
      refuse(`${type.fullName.slice(1)}.${name} does not take text: write the placeholder as $(json …)`);
  }
}

/** Checks a step's call against its method, except for values with placeholders. Throws an InputError. */
export function checkWrittenCall(call: Requests, method: Method): void {
  for (const message of requestsOf(call, method)) {
    const unknown = unknownFieldIn(method.request, message);
    if (unknown) refuse(unknown);
    forEachMessage(method.request, message, refuseTextForOthers);
    try {
      if (placeholdersIn(message).length === 0) encodeMessage(method.request, fixedPart(message));
    } catch (error) {
      refuse(messageOf(error));
    }
  }
}
