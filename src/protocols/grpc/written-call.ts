import type { Type } from 'protobufjs';
import {
  JSON_NULL,
  parseLenientTemplate,
  listPlaceholders,
  type Placeholder,
} from '../../api/grammar/placeholders.js';
import { InputError, getErrorMessage, refuse } from '../../runtime/errors.js';
import { encodeMessage, findProtoField, forEachMessage, isMembers, findUnknownProtoField } from './codec.js';
import type { Method } from './schema.js';
import type { GrpcCallSpec } from './spec/schema.js';

type CallMessages = Pick<GrpcCallSpec, 'message' | 'messages' | 'keepOpen'>;

/** Returns the request messages of a call. Throws an InputError if `method` does not accept them in that form. */
export function listCallMessages(
  { message = {}, messages, keepOpen }: CallMessages,
  method: Method,
): unknown[] {
  if (messages && !method.requestStream)
    refuse(`${method.name} takes one message, not a stream: use the message field`);
  if (keepOpen && !(method.requestStream && method.responseStream))
    refuse(`${method.name} is not a bidirectional streaming method: remove keepOpen`);
  return messages ?? [message === null || message === JSON_NULL ? {} : message];
}

const findPlaceholders = (value: unknown): Placeholder[] =>
  typeof value === 'string' ? listPlaceholders(parseLenientTemplate(value)) : [];

/** Returns a copy of `value` without the members and items that contain a placeholder. */
function omitPlaceholders(value: unknown): unknown {
  const isFixed = (item: unknown): boolean => findPlaceholders(item).length === 0;
  if (Array.isArray(value)) return value.filter(isFixed).map(omitPlaceholders);
  if (!isMembers(value)) return value;
  const members = Object.entries(value).filter(([name, item]) => isFixed(name) && isFixed(item));
  return Object.fromEntries(members.map(([name, item]) => [name, omitPlaceholders(item)]));
}

/**
 * Rejects placeholders in fields that do not accept a string. A placeholder yields a string unless it has a cast or is an expression.
 * Numeric fields accept a string, but booleans, lists, maps and messages do not.
 */
function checkPlaceholderTypes(type: Type, members: Record<string, unknown>): void {
  for (const [name, value] of Object.entries(members)) {
    const field = findProtoField(type, name);
    if (
      !field ||
      !findPlaceholders(value).some(({ cast, source }) => cast !== 'json' && source.kind !== 'expression')
    )
      continue;
    const isMessage =
      field.resolvedType &&
      'fields' in field.resolvedType &&
      !field.resolvedType.fullName.startsWith('.google.protobuf.');
    if (field.repeated || field.map || field.type === 'bool' || isMessage)
      refuse(
        `${type.fullName.slice(1)}.${name} does not accept a string: write the placeholder as $(json …)`,
      );
  }
}

/** Checks a step's call against its method, except for values with placeholders. Throws an InputError. */
export function checkWrittenCall(call: CallMessages, method: Method): void {
  for (const message of listCallMessages(call, method)) {
    const unknown = findUnknownProtoField(method.request, message);
    if (unknown) refuse(unknown);
    forEachMessage(method.request, message, checkPlaceholderTypes);
    try {
      if (findPlaceholders(message).length === 0) encodeMessage(method.request, omitPlaceholders(message));
    } catch (error) {
      throw Object.assign(new InputError(getErrorMessage(error)), { cause: error });
    }
  }
}
