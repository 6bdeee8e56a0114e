import { isMapping, type Mapping } from '../../manifest/merge.js';
import { ignoreInputError } from '../../runtime/errors.js';
import { tryParseJson } from '../../text/json.js';
import { listAdditions } from './additions.js';
import type { Description } from './description.js';
import type { Inputs } from './inputs.js';
import { isFile } from './media.js';
import { findGivenValue, type Sampler } from './sample.js';
import { inferSchema, listEnvelopes, MAX_ENVELOPES, readSchema, type Schema } from './schema.js';

/** Where a value is in a body. */
interface Position {
  /** The names of the properties that lead to the value. */
  keys: string[];
  /** Whether the value is part of an example. */
  isGiven: boolean;
  /** Whether the value is the record that the body is about, an envelope of it, or one of its scalar properties. */
  isRecord: boolean;
  isOptional?: boolean;
  isInList?: boolean;
}

/** Builds the value of a body from its example or its required properties, with usable IDs and unique names. */
export class BodyValue {
  constructor(
    private readonly api: Description,
    private readonly sampler: Sampler,
    private readonly inputs: Inputs,
  ) {}

  build(media: Mapping): unknown {
    const sample = this.sampler.sampleValue(media);
    // An example may be JSON text instead of a value.
    const isText = readSchema(this.api, media.schema).type === 'string';
    const parsed = typeof sample === 'string' && !isText ? tryParseJson(sample) : undefined;
    const value = isMapping(parsed) ? parsed : sample;
    const schema = readSchema(this.api, media.schema ?? inferSchema(value));
    const isGiven = this.sampler.findExample(media) !== undefined;
    return this.fill(value, schema, { keys: [], isGiven, isRecord: true });
  }

  private fill(value: unknown, schema: Schema, position: Position): unknown {
    const { keys, isRecord, isOptional, isInList } = position;
    const isGiven = position.isGiven || findGivenValue(schema) !== undefined;
    if (isMapping(value)) return this.fillObject(value, schema, { keys, isGiven, isRecord });
    if (Array.isArray(value)) {
      const itemSchema = readSchema(this.api, schema.items);
      const items = value.map((item) =>
        this.fill(item, itemSchema, { keys, isGiven, isRecord: false, isOptional, isInList: true }),
      );
      return items.includes(undefined) ? undefined : items;
    }
    const [own, parent] = keys.toReversed();
    if (own === undefined || value === null || isFile(schema)) return value;
    const place = isRecord ? 'record' : 'nested';
    const name = place === 'nested' && parent !== undefined && /^id$/i.test(own) ? `${parent}_id` : own;
    const typed = { ...schema, type: schema.type ?? (Number.isInteger(value) ? 'integer' : typeof value) };
    return this.inputs.choose(
      { place, name, schema: typed, given: isGiven ? value : undefined, isOptional, isInList },
      () => value,
    );
  }

  private fillObject(value: Mapping, schema: Schema, { keys, isGiven, isRecord }: Position): Mapping {
    const envelopes = keys.length < MAX_ENVELOPES ? listEnvelopes(schema, this.inputs.subject.noun) : [];
    const added = isRecord
      ? listAdditions(this.api, this.inputs, { value, schema, isGiven })
      : this.listRelatedId(value, schema, { keys, isGiven });
    // The key of an update comes first, because the other values are made unique only for a record of the test.
    const isKey = (name: string): number =>
      Number(isRecord && this.inputs.effect === 'update' && name === this.inputs.subject.key);
    const names = [...Object.keys(value), ...added].sort((a, b) => isKey(b) - isKey(a));
    const entries = names.flatMap((name) => {
      const isAdded = added.includes(name);
      const property = readSchema(this.api, schema.properties[name]);
      const item = isAdded
        ? ignoreInputError(() => this.sampler.sampleValue({ schema: schema.properties[name] }))
        : value[name];
      if (item === undefined || property.readOnly === true) return [];
      // Without a list of required properties, an example is the only sign of what the server needs.
      const isOwnId = isRecord && /^id$/i.test(name) && this.inputs.effect === 'create';
      const isOptional = !schema.required.includes(name) && (schema.required.length > 0 || isOwnId);
      const filled = this.fill(item, property, {
        keys: [...keys, name],
        isGiven: isGiven && !isAdded,
        isRecord: isRecord && (!isMapping(item) || envelopes.includes(name)),
        isOptional,
      });
      return filled === undefined ? [] : [[name, filled] as const];
    });
    return Object.fromEntries(entries);
  }

  /** Returns `id` for an object that is named after another resource, such as `owner`, and would otherwise be empty. */
  private listRelatedId(
    value: Mapping,
    { properties }: Schema,
    { keys, isGiven }: Pick<Position, 'keys' | 'isGiven'>,
  ): string[] {
    const parent = keys.at(-1);
    if (isGiven || parent === undefined || Object.keys(value).length > 0 || !properties.id) return [];
    const schema = readSchema(this.api, properties.id);
    return this.inputs.isForeign({ place: 'nested', name: `${parent}_id`, schema }) ? ['id'] : [];
  }
}
