import protobuf, { type Field, type Type } from 'protobufjs';
import { JSON_NULL } from '../../api/grammar/placeholders.js';

/* This file writes a message that shows every field. Values are zero or empty, so they refer to nothing that exists. */

/** Nested messages are left empty at the depth at which the message would have more fields than this. */
const MAX_FIELDS = 2000;
const MAX_DEPTH = 12;

/** The well-known types that have a special JSON form, except the wrappers of scalars. */
const WELL_KNOWN: Record<string, unknown> = {
  Any: {},
  Duration: '0s',
  FieldMask: '',
  ListValue: [],
  NullValue: JSON_NULL,
  Struct: {},
  Timestamp: '1970-01-01T00:00:00Z',
  Value: '',
};

export interface MessageSample {
  /** The message in proto3 JSON. */
  message: unknown;
  /** Sentences about the fields that the message cannot show. */
  notes: string[];
}

function sampleScalar(type: string): unknown {
  if (type === 'bool') return false;
  return type === 'string' || type === 'bytes' ? '' : 0;
}

class MessageSampler {
  readonly notes = new Set<string>();
  fieldCount = 0;

  constructor(private readonly maxDepth: number) {}

  /** `parents` are the types of the messages that contain this one. */
  sampleType(type: Type | protobuf.Enum, parents: readonly Type[]): unknown {
    const isWellKnown = type.fullName === `.google.protobuf.${type.name}`;
    if (isWellKnown && Object.hasOwn(WELL_KNOWN, type.name)) return WELL_KNOWN[type.name];
    if (type instanceof protobuf.Enum) return Object.keys(type.values)[0];
    const wrapped = isWellKnown && type.name.endsWith('Value') && type.fields.value;
    if (wrapped) return sampleScalar(wrapped.type);
    const entries = type.fieldsArray.flatMap((field) => {
      const value = this.isShown(field) ? this.sampleField(field, [...parents, type]) : undefined;
      return value === undefined ? [] : [[field.jsonName, value] as const];
    });
    return Object.fromEntries(entries);
  }

  /** Only one field of a oneof may be set, so the others are listed in a note. */
  private isShown(field: Field): boolean {
    if (field.declaringField || ++this.fieldCount > MAX_FIELDS) return false;
    const [first = field, ...others] = field.partOf?.fieldsArray ?? [];
    if (others.length > 0 && field === first)
      this.notes.add(
        `In ${field.parent?.name ?? ''}, ${first.jsonName} can be replaced with ${others.map(({ jsonName }) => jsonName).join(' or ')}.`,
      );
    return field === first;
  }

  private sampleField(field: Field, parents: readonly Type[]): unknown {
    const { resolvedType: type, map, repeated } = field;
    const isNested = type instanceof protobuf.Type && !type.fullName.startsWith('.google.protobuf.');
    if (
      type instanceof protobuf.Type &&
      (parents.includes(type) || (isNested && parents.length >= this.maxDepth))
    ) {
      const why = parents.includes(type) ? 'its type contains itself' : 'the message is too large';
      this.notes.add(`${field.parent?.name ?? ''}.${field.jsonName} is left empty, because ${why}.`);
      if (repeated) return [];
      return map || !type.fieldsArray.some(({ required }) => required) ? {} : undefined;
    }
    const value = type ? this.sampleType(type, parents) : sampleScalar(field.type);
    if (field instanceof protobuf.MapField)
      return { [field.keyType === 'string' ? 'key' : String(sampleScalar(field.keyType))]: value };
    return repeated ? [value] : value;
  }
}

export function sampleMessage(type: Type): MessageSample {
  for (let depth = MAX_DEPTH; ; depth--) {
    const sampler = new MessageSampler(depth);
    const message = sampler.sampleType(type, []);
    if (sampler.fieldCount <= MAX_FIELDS || depth === 1) return { message, notes: [...sampler.notes] };
  }
}
