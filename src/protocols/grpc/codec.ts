import protobuf, { type Field, type Type } from 'protobufjs';
import protojson from 'protobufjs/ext/protojson.js';
import { FailureError } from '../../net/failure.js';
import { InputError, getErrorMessage, refuse } from '../../runtime/errors.js';
import { suggestProtoName } from './schema.js';

type Members = Record<string, unknown>;

export function isMembers(value: unknown): value is Members {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

const ANY = '.google.protobuf.Any';
const contents = new WeakMap<Type, Set<string>>();

/** Returns the names of the types that a message of `type` can contain at any depth, including `type` and scalars. */
function listContents(type: Type): Set<string> {
  const known = contents.get(type);
  if (known) return known;
  const [types, names] = [new Set([type]), new Set<string>()];
  for (const { fullName, fieldsArray } of types) {
    names.add(fullName);
    for (const field of fieldsArray)
      if (field.resolvedType instanceof protobuf.Type) types.add(field.resolvedType);
      else names.add(field.type);
  }
  contents.set(type, names);
  return names;
}

export function canHoldAny(type: Type): boolean {
  return listContents(type).has(ANY);
}

/**
 * Returns the name of the missing type, if `error` was caused by an `Any` that holds a type that the schema lacks. This
 * matches the message of protobufjs, whose errors have no code.
 */
export function findMissingType(error: unknown): string | undefined {
  if (error instanceof FailureError || error instanceof InputError)
    return error.cause === undefined ? undefined : findMissingType(error.cause);
  return /^no such type: ([\w.]*\w)/.exec(getErrorMessage(error))?.[1];
}

export function explainCodecError(error: unknown): string {
  const hint = findMissingType(error)
    ? '. An Any field contains this type: list its file in target.grpc.protos'
    : '';
  return getErrorMessage(error).replace(/^\./, '') + hint;
}

function listValues({ map, repeated }: Field, value: unknown): unknown[] {
  return (map || repeated) && typeof value === 'object' && value !== null ? Object.values(value) : [value];
}

/** Returns whether a type is one of the well-known types, which have special JSON forms. */
function isWellKnown({ fullName }: Type): boolean {
  return fullName.startsWith('.google.protobuf.');
}

/** Calls `visit` with the members of a message of `type`, and then with the members of each nested message. */
export function forEachMessage(
  type: Type,
  json: unknown,
  visit: (type: Type, members: Members) => void,
): void {
  if (!isMembers(json)) return;
  const url = type.fullName === ANY ? json['@type'] : undefined;
  const held =
    typeof url === 'string' && type.root.lookup(url.slice(url.lastIndexOf('/') + 1), protobuf.Type);
  const owner = held instanceof protobuf.Type ? held : type;
  if (isWellKnown(owner)) return;
  visit(owner, json);
  for (const [name, value] of Object.entries(json)) {
    const field = findProtoField(owner, name);
    if (!(field?.resolvedType instanceof protobuf.Type)) continue;
    for (const item of listValues(field, value)) forEachMessage(field.resolvedType, item, visit);
  }
}

/** Finds a field by name. Proto3 JSON accepts both the name in the `.proto` file and its lowerCamelCase form. */
export function findProtoField({ fieldsArray }: Type, name: string): Field | undefined {
  return fieldsArray.find(
    (field) => field.jsonName === name || field.protoName === name || field.name === name,
  );
}

/** Returns an error message for the first key in `json` that is not a field, or undefined if all keys are fields. */
export function findUnknownProtoField(type: Type, json: unknown): string | undefined {
  let found: string | undefined;
  forEachMessage(type, json, (owner, members) => {
    const name = Object.keys(members).find(
      (key) => !findProtoField(owner, key) && !/^\[|^@type$|\$\(/.test(key),
    );
    if (name === undefined) return;
    const names = owner.fieldsArray.map((field) => (name.includes('_') ? field.protoName : field.jsonName));
    found ??= `${owner.fullName.slice(1)} has no field "${name}".${suggestProtoName(name, names)}`;
  });
  return found;
}

/** Returns whether `text` is base64. Like proto3 JSON, accepts both alphabets, with or without padding. */
function isBase64(text: string): boolean {
  const padding = /^[\w+/-]*(={0,2})$/.exec(text)?.[1];
  if (padding === undefined) return false;
  const rest = (text.length - padding.length) % 4;
  return rest !== 1 && padding.length <= (4 - rest) % 4;
}

/**
 * Checks that `bytes` fields are base64. protobufjs does not name the invalid field, and it silently stops reading at
 * an "=" in the middle of a value.
 */
function checkBytes(type: Type, members: Members): void {
  for (const [name, value] of Object.entries(members)) {
    const field = findProtoField(type, name);
    if (field?.type !== 'bytes' && field?.resolvedType?.fullName !== '.google.protobuf.BytesValue') continue;
    if (listValues(field, value).some((item) => typeof item === 'string' && !isBase64(item)))
      refuse(`${type.fullName.slice(1)}.${name} is a bytes field: write its value in base64`);
  }
}

/** Encodes a message from proto3 JSON. Throws a FailureError if the message is invalid. */
export function encodeMessage(type: Type, json: unknown): Uint8Array {
  try {
    if (listContents(type).has('bytes')) forEachMessage(type, json, checkBytes);
    return type.encode(protojson.fromJson(type, json)).finish();
  } catch (error) {
    const unknownField = findUnknownProtoField(type, json);
    if (unknownField !== undefined) throw new FailureError('request', unknownField);
    throw Object.assign(new FailureError('request', explainCodecError(error)), { cause: error });
  }
}

function getDefaultValue(field: Field): unknown {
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
    const value = Object.hasOwn(members, field.jsonName) ? undefined : getDefaultValue(field);
    if (value !== undefined) members[field.jsonName] = value;
  }
}

/** The largest 32-bit float. Rounded to fewer digits, it would be out of range and could not be sent again. */
const MAX_FLOAT = 3.4028234663852886e38;

/** Returns the number with the fewest digits that is the same 32-bit float. Nine digits are always enough. */
function shortenFloat(float: number): number {
  if (float === 0 || Math.abs(float) >= MAX_FLOAT) return float;
  for (let digits = 6; digits < 9; digits++) {
    const rounded = Number(float.toPrecision(digits));
    if (Math.fround(rounded) === float) return rounded;
  }
  return Number(float.toPrecision(9));
}

/** Reads the `float` 19.99 as 19.99, as proto3 JSON writes it, and not as 19.989999771118164. */
class ShortFloatReader extends protobuf.BufferReader {
  override float(): number {
    return shortenFloat(super.float());
  }

  override floats(list: number[] = []): number[] {
    for (const float of super.floats([])) list.push(shortenFloat(float));
    return list;
  }
}

/** Throws if `bytes` is not a valid message of `type`. This is much cheaper than `decodeMessage`. */
export function checkMessage(type: Type, bytes: Buffer): void {
  type.decode(bytes);
}

/** Decodes a message to proto3 JSON. Throws if `bytes` is not a valid message of `type`. */
export function decodeMessage(type: Type, bytes: Buffer, emitDefaults: boolean): unknown {
  const json: unknown = protojson.toJson(type, type.decode(new ShortFloatReader(bytes)));
  if (emitDefaults) forEachMessage(type, json, addDefaults);
  return json;
}
