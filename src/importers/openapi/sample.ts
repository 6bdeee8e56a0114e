import { sample } from 'openapi-sampler';
import { isMapping, type Mapping } from '../../manifest/merge.js';
import { getErrorMessage, refuse, ignoreInputError } from '../../runtime/errors.js';
import { coerceToList, coerceToMapping, coerceToString } from '../document.js';
import type { Notes } from '../draft/notes.js';
import type { Description } from './description.js';
import { PatternSampler } from './pattern.js';
import { readSchema } from './schema.js';

/** Above these limits, even required properties are omitted. */
const [MAX_DEPTH, MAX_SCHEMAS] = [12, 3000];
const MAX_REPEATS = 100;

/** The keywords that are passed to the sampler unchanged. */
const PLAIN =
  'format pattern minimum maximum exclusiveMinimum exclusiveMaximum maxLength maxItems maxProperties readOnly xml contentMediaType contentEncoding'.split(
    ' ',
  );

/** Returns the value that a schema itself provides, in the order that a reader of the document would expect. */
export function findGivenValue(schema: Mapping): unknown {
  const [first] = coerceToList(schema.examples);
  return (
    schema.example ??
    schema['x-example'] ??
    first ??
    schema.const ??
    schema.default ??
    coerceToList(schema.enum).find((one) => one !== null)
  );
}

function getSchemaType({ type }: Mapping): unknown {
  const types = [type].flat();
  const first = types.find((one) => one !== 'null') ?? types[0];
  return first === 'file' ? 'string' : first;
}

/**
 * Returns the limits that make the sampler choose a small positive number, if the schema allows one. It would otherwise
 * choose 0, which is rarely a valid ID or count, or the lowest value of a database column.
 */
function raiseMinimum({
  minimum,
  exclusiveMinimum,
  maximum,
  exclusiveMaximum,
  multipleOf,
}: Mapping): Mapping {
  const lowest = Number(minimum ?? exclusiveMinimum ?? -1);
  const highest = Number(maximum ?? Number(exclusiveMaximum ?? Infinity) - 1);
  const small = Number(multipleOf ?? 1);
  return lowest < 0 && highest >= small ? { minimum: small, exclusiveMinimum: undefined } : {};
}

/**
 * Returns the schemas and everything that they are composed of. A broken reference is skipped, because an example does
 * not need it.
 */
function expand(api: Description, references: unknown[]): Mapping[] {
  const [pending, schemas] = [new Set(references), [] as Mapping[]];
  for (const reference of pending) {
    const schema = ignoreInputError(() => api.follow(reference));
    if (!schema) continue;
    schemas.push(schema);
    for (const member of [schema.allOf, schema.oneOf, schema.anyOf].flatMap(coerceToList))
      pending.add(member);
  }
  return schemas;
}

/** Returns the example, with each number written as a string or as a number, as its schema declares. */
function applyTypes(api: Description, example: unknown, references: unknown[]): unknown {
  const isNumeral = typeof example === 'string' && /^-?\d{1,15}(?:\.\d+)?$/.test(example);
  if ((typeof example === 'string' && !isNumeral) || example === undefined) return example;
  const schemas = expand(api, references);
  const itemSchemas = schemas.map(({ items }) => items);
  if (Array.isArray(example)) return example.map((item) => applyTypes(api, item, itemSchemas));
  if (isNumeral || typeof example === 'number' || example instanceof Number) {
    const types = schemas.flatMap(({ type }) => type);
    const [mayBeText, mayBeNumber] = [
      types.includes('string'),
      types.includes('number') || types.includes('integer'),
    ];
    const isText = mayBeText === mayBeNumber ? isNumeral : mayBeText;
    return isText ? coerceToString(example) : Number(example);
  }
  if (!isMapping(example)) return example;
  const listPropertySchemas = (key: string): unknown[] =>
    schemas.map((schema) => coerceToMapping(schema.properties)[key] ?? schema.additionalProperties);
  return Object.fromEntries(
    Object.entries(example).map(([key, value]) => [key, applyTypes(api, value, listPropertySchemas(key))]),
  );
}

/**
 * Expands a schema into a bounded tree without references, because the schemas of a real API form a very large graph.
 */
class Unfolding {
  private count = 0;

  constructor(
    private readonly api: Description,
    private readonly patterns: PatternSampler,
  ) {}

  /** Unfolds the schema of one value. Its pattern is read last, since a member of `allOf` may give an example. */
  unfoldSchema(reference: unknown, depth: number): Mapping {
    const tree = this.unfoldMember(reference, depth, []);
    const { pattern, type = 'string', example } = tree;
    if (type !== 'string' || example !== undefined || tree.readOnly === true) return tree;
    if (typeof pattern === 'string') tree.example = this.patterns.generate(pattern, tree);
    else if (tree.format === 'decimal') tree.example = '1';
    return tree;
  }

  private unfoldMember(reference: unknown, depth: number, inherited: readonly unknown[]): Mapping {
    const schema = this.api.follow(reference);
    const tree: Mapping = {
      ...Object.fromEntries(PLAIN.map((key) => [key, schema[key]])),
      type: getSchemaType(schema),
    };
    if (schema.type === 'file') tree.format = 'binary';
    const example = applyTypes(this.api, findGivenValue(schema), [schema]);
    const isFull = depth > MAX_DEPTH || ++this.count > MAX_SCHEMAS;
    const parts = isFull || example !== undefined ? { example } : this.unfoldParts(schema, depth, inherited);
    if (isFull && example === undefined) tree.type ??= schema.items ? 'array' : 'object';
    if (tree.type === 'integer' || tree.type === 'number') Object.assign(tree, raiseMinimum(schema));
    for (const key of ['minItems', 'minLength'])
      if (Number(schema[key]) > 0)
        tree[key] = Math.min(Number(schema[key]), key === 'minItems' ? MAX_REPEATS : 65_536);
    this.count += Number(tree.minItems ?? 0) * (MAX_SCHEMAS / MAX_REPEATS);
    return Object.fromEntries(
      Object.entries({ ...tree, ...parts }).filter(([, value]) => value !== undefined),
    );
  }

  private unfoldParts(schema: Mapping, depth: number, inherited: readonly unknown[]): Mapping {
    const choices = coerceToList(schema.oneOf ?? schema.anyOf);
    const choice = choices.find((one) => coerceToMapping(one).type !== 'null') ?? choices[0];
    const members = [...coerceToList(schema.allOf), ...(choice === undefined ? [] : [choice])];
    const required = [
      ...inherited,
      ...[schema, ...members.map((one) => this.api.follow(one))].flatMap((one) => coerceToList(one.required)),
    ];
    const unfolded = members.map((member) => this.unfoldMember(member, depth + 0.5, required));
    const tuple = schema.prefixItems ?? schema.items;
    const items = Array.isArray(tuple)
      ? tuple.map((item) => this.unfoldSchema(item, depth + 1))
      : tuple
        ? this.unfoldSchema(tuple, depth + 1)
        : undefined;
    const properties =
      schema.properties === undefined
        ? undefined
        : this.unfoldProperties(coerceToMapping(schema.properties), required, depth);
    const own = { items, properties, required: properties && required };
    // Members that only narrow a scalar or a list are merged, because the sampler would use only the last member.
    const isObject =
      properties !== undefined ||
      unfolded.some((one) => one.type === 'object' || 'properties' in one || 'allOf' in one);
    if (unfolded.length === 0) return own;
    if (!isObject) return Object.assign({}, ...unfolded, items && { items }) as Mapping;
    return { ...own, type: 'object', allOf: [...unfolded, ...buildDiscriminator(schema, choice)] };
  }

  /** Unfolds the required properties, and the constants, which often tell the alternatives of a schema apart. */
  private unfoldProperties(properties: Mapping, required: readonly unknown[], depth: number): Mapping {
    const entries = Object.entries(properties)
      .filter(([name, property]) => required.includes(name) || coerceToMapping(property).const !== undefined)
      .map(([name, property]) => [name, this.unfoldSchema(property, depth + 1)] as const);
    return Object.fromEntries(entries);
  }
}

/** Returns a schema that sets the discriminator property to the name of the chosen alternative. */
function buildDiscriminator({ discriminator }: Mapping, choice: unknown): Mapping[] {
  const { propertyName, mapping } = coerceToMapping(discriminator);
  const getLastSegment = (reference: unknown): string => coerceToString(reference).replace(/.*\//, '');
  const name = getLastSegment(coerceToMapping(choice).$ref);
  if (typeof propertyName !== 'string' || name === '') return [];
  const example =
    Object.entries(coerceToMapping(mapping)).find(([, target]) => getLastSegment(target) === name)?.[0] ??
    name;
  return [{ type: 'object', properties: { [propertyName]: { example } } }];
}

/** Generates the values of parameters and bodies. */
export class Sampler {
  readonly patterns = new PatternSampler();

  constructor(
    private readonly api: Description,
    private readonly notes: Notes,
  ) {}

  /** Returns the example that a parameter or a media type defines itself. */
  findExample(holder: Mapping): unknown {
    const examples = Object.values(coerceToMapping(holder.examples ?? holder['x-examples'])).map((one) =>
      this.api.follow(one),
    );
    const example =
      holder.example ?? holder['x-example'] ?? examples.find(({ value }) => value !== undefined)?.value;
    return applyTypes(this.api, example, [holder.schema ?? holder]);
  }

  /**
   * Returns the example of a parameter or a media type, or else a value generated from its schema. A Swagger parameter
   * is its own schema.
   */
  sampleValue(holder: Mapping): unknown {
    return this.checkPrecision(
      this.findExample(holder) ?? this.generate(this.unfold(holder.schema ?? holder), 'json'),
    );
  }

  /** Returns `value` as an XML document. Its root is named after its schema. */
  toXml({ schema }: Mapping, value: unknown): string {
    if (typeof value === 'string') return value;
    const tree = this.describeXml(value, schema);
    const name = /[\w.-]+$/.exec(coerceToString(coerceToMapping(schema).$ref))?.[0];
    return coerceToString(this.generate({ ...tree, xml: { name, ...coerceToMapping(tree.xml) } }, 'xml'));
  }

  /** Returns a schema whose only value is `value`, with the `xml` settings of `reference`. */
  private describeXml(value: unknown, reference: unknown): Mapping {
    const { xml, properties, items } = readSchema(this.api, reference);
    if (Array.isArray(value) && value.length === 1)
      return { type: 'array', xml, items: this.describeXml(value[0], items) };
    if (!isMapping(value)) return { xml, example: value };
    const described = Object.entries(value).map(
      ([name, item]) => [name, this.describeXml(item, properties[name])] as const,
    );
    return { type: 'object', xml, properties: Object.fromEntries(described) };
  }

  private unfold(schema: unknown): Mapping {
    return new Unfolding(this.api, this.patterns).unfoldSchema(schema, 0);
  }

  private generate(tree: Mapping, format: 'json' | 'xml'): unknown {
    const options = { skipReadOnly: true, quiet: true, format };
    try {
      return sample(tree, options);
    } catch (error) {
      refuse(`no value can be made from its schema (${getErrorMessage(error)}); give it an example`);
    }
  }

  private checkPrecision(value: unknown): unknown {
    JSON.stringify(value, (_key, item: unknown) => {
      if (Number.isInteger(item) && !Number.isSafeInteger(item))
        this.notes.add(
          `The example near ${String(item)} has more digits than a number can store: check its last digits.`,
        );
      return item;
    });
    return value;
  }
}
