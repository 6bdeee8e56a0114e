import { splitNameIntoWords } from '../../text/credentials.js';
import type { Description } from './description.js';
import { readRequestSchema } from './media.js';
import { readResponseSchema, type ApiOperation } from './operation.js';
import { endsInParameter } from './path.js';
import type { Resource, Resources } from './resources.js';
import { findReuse, listDescribingWords, type Reuse } from './reuse.js';
import { findProperty, getPropertyName, listProperties, type Schema } from './schema.js';
import { isArbitrary, isOwnName, needsUniqueValue } from './unique.js';
import { isFreeTextName, listWordsAfter } from './words.js';

/** The record that a request creates or updates, and the properties of its body by which other requests address it. */
export class Subject {
  /** The resource of the record. It is undefined if the request neither creates nor updates a record. */
  readonly resource: Resource | undefined;
  readonly noun: string[];
  /** The property that holds the resource's key. */
  readonly key: string | undefined;
  /** The properties that appear in the resource's paths. */
  readonly lookups: string[];
  /** The properties that a link from the request refers to. */
  readonly linked: string[];
  /** The properties that the response returns. */
  readonly returned: string[];
  /** Whether the resource's create may return an existing record. */
  readonly reuse: Reuse;
  private readonly hasName: boolean;

  constructor(api: Description, resources: Resources, operation: ApiOperation) {
    const { segments } = operation;
    const resource =
      resources.getEffect(operation) === 'update'
        ? resources.findAt(endsInParameter(segments) ? segments.slice(0, -1) : segments)
        : resources.findCreatedBy(operation);
    const noun = resource?.noun ?? [];
    const properties = listProperties(api, readRequestSchema(api, operation), noun);
    const findNames = (parameters: Iterable<string>): string[] =>
      [...parameters].flatMap((one) => findProperty(properties, noun, one) ?? []).map(getPropertyName);
    this.resource = resource;
    this.noun = noun;
    // A key in the path decides which record is written.
    const { create } = resource ?? {};
    this.reuse = create && !endsInParameter(create.segments) ? findReuse(create) : 'denied';
    this.hasName = properties.some((one) => isOwnName(getPropertyName(one), one.schema, noun));
    [this.key] = findNames(resource?.key === undefined ? [] : [resource.key]);
    this.lookups = findNames(resource?.lookups ?? []);
    this.linked = resources.links
      .listFrom(operation)
      .flatMap(({ parts }) => parts)
      .flatMap((part) => (typeof part !== 'string' && part.kind === 'request' ? getPropertyName(part) : []));
    this.returned = listProperties(api, readResponseSchema(api, operation), noun)
      .filter(({ schema }) => schema.writeOnly !== true)
      .map(getPropertyName);
  }

  /** Returns whether `name` is the record's own ID, such as `id` or `petId` for a pet. */
  isOwnId(name: string): boolean {
    return /^(?:uu)?id$/.test(listWordsAfter(this.noun, name).join());
  }

  isIdentifiedBy(name: string): boolean {
    return name === this.key || this.isOwnId(name);
  }

  /** Returns whether the server may refuse a second record with the same value of a property, or return the first. */
  mayBeKey(name: string, schema: Schema): boolean {
    const { noun, resource, reuse, hasName } = this;
    if (needsUniqueValue(name, schema, noun) || (resource && isArbitrary(schema))) return true;
    if (!resource?.create || schema.type !== 'string' || schema.default !== undefined) return false;
    if (reuse !== 'declared')
      return !hasName && (/^(?:ur[li]|link)$/i.test(name) || (reuse === 'unknown' && isFreeTextName(name)));
    const described = listDescribingWords(resource.create);
    return !hasName || splitNameIntoWords(name).every((word) => described.includes(word));
  }

  /** Returns whether later requests need the value of a property, and cannot take it from the response. */
  mustRemember(name: string): boolean {
    return this.linked.includes(name) || (this.lookups.includes(name) && !this.returned.includes(name));
  }
}
