import protobuf, { type Field, type Type } from 'protobufjs';
import protojson from 'protobufjs/ext/protojson.js';
import { messageOf } from '../../runtime/errors.js';
import { FailureError } from '../recording/failure.js';
import { ShortFloatReader } from './floats.js';
import { nearest } from './schema.js';

type Members = Record<string, unknown>;

export function isMembers(value: unknown): value is Members {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** The type of a field's values, if their JSON is an object of its fields. A well-known type has a form of its own. */
function plainTypeOf({ resolvedType }: Field): Type | undefined {
  return resolvedType instanceof protobuf.Type && !isWellKnown(resolvedType) ? resolvedType : undefined;
}

function isWellKnown({ fullName }: Type): boolean {
  return fullName.startsWith('.google.protobuf.');
}

/** Calls `visit` with the members of a message of `type`, and then with those of each message within it. */
export function forEachMessage(
  type: Type,
  json: unknown,
  visit: (type: Type, members: Members) => void,
): void {
  if (!isMembers(json) || isWellKnown(type)) return;
  visit(type, json);
  for (const [name, value] of Object.entries(json)) {
    const field = fieldNamed(type, name);
    const inner = field && plainTypeOf(field);
    if (!inner) continue;
    const many = (field.map || field.repeated) && typeof value === 'object' && value !== null;
    for (const item of many ? Object.values(value) : [value]) forEachMessage(inner, item, visit);
  }
}

/** Proto3 JSON takes a field by the name in its `.proto` file, and in lowerCamelCase. */
export function fieldNamed({ fieldsArray }: Type, name: string): Field | undefined {
  return fieldsArray.find(
    (field) => field.jsonName === name || field.protoName === name || field.name === name,
  );
}

/** What is wrong with the first name in `json` that is no field, if there is one. */
export function unknownFieldIn(type: Type, json: unknown): string | undefined {
  let found: string | undefined;
  forEachMessage(type, json, (owner, members) => {
    const name = Object.keys(members).find((key) => !fieldNamed(owner, key) && !/^\[|\$\(/.test(key));
    if (name === undefined) return;
    const names = owner.fieldsArray.map((field) => (name.includes('_') ? field.protoName : field.jsonName));
    found ??= `${owner.fullName.slice(1)} has no field "${name}".${nearest(name, names)}`;
  });
  return found;
}

/** From proto3 JSON. Throws a FailureError. */
export function encodeMessage(type: Type, json: unknown): Uint8Array {
  try {
    return type.encode(protojson.fromJson(type, json)).finish();
  } catch (error) {
    throw new FailureError('request', unknownFieldIn(type, json) ?? messageOf(error).replace(/^\./, ''));
  }
}

function defaultOf(field: Field): unknown {
  if (field.map) return {};
  if (field.repeated) return [];
  if (field.hasPresence || field.resolvedType instanceof protobuf.Type) return undefined;
  if (field.resolvedType) return field.resolvedType.valuesById[0];
  if (field.type === 'bool') return false;
  if (field.type === 'string' || field.type === 'bytes') return '';
  return field.type.endsWith('64') ? '0' : 0;
}

function addDefaults({ fieldsArray }: Type, members: Members): void {
  for (const field of fieldsArray) {
    const value = Object.hasOwn(members, field.jsonName) ? undefined : defaultOf(field);
    if (value !== undefined) members[field.jsonName] = value;
  }
}

/** Throws if `bytes` are no message of `type`. It is much cheaper than `decodeMessage`. */
export function checkMessage(type: Type, bytes: Buffer): void {
  type.decode(bytes);
}

/** To proto3 JSON. Throws if `bytes` are no message of `type`. */
export function decodeMessage(type: Type, bytes: Buffer, emitDefaults: boolean): unknown {
  const json: unknown = protojson.toJson(type, type.decode(new ShortFloatReader(bytes)));
  if (emitDefaults) forEachMessage(type, json, addDefaults);
  return json;
}
