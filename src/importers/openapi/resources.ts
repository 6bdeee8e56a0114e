import { splitNameIntoWords } from '../../text/credentials.js';
import { coerceToString } from '../document.js';
import type { Description } from './description.js';
import { findEffect, type Effect, type OperationsByShape } from './effects.js';
import { groupBy } from './groups.js';
import { Links, type Link } from './links.js';
import { readResponseSchema, type ApiOperation } from './operation.js';
import { endsInParameter, findSegment, getShape, type Segment } from './path.js';
import { findProperty, getPropertyName, listProperties } from './schema.js';
import { isRole, listWordsAfter, toSingular, toStem } from './words.js';

/** A kind of record, and the operations that manage it. */
export interface Resource {
  /** The path of the collection, such as `/users/{userId}/orders`. */
  collection: Segment[];
  /** The name of one record, such as `order`, in words. */
  noun: string[];
  /** The parameter that identifies a record, such as `orderId`. */
  key: string | undefined;
  /** The names of all parameters by which a path addresses a record, such as `name` in `/flows/name/{name}`. */
  lookups: Set<string>;
  create: ApiOperation | undefined;
  /** The operations that may list the records, best first. */
  lists: ApiOperation[];
  remove: ApiOperation | undefined;
}

/** The words with which a property refers to a person, or to a record of its own kind. */
const RELATIONS = ['owner', 'author', 'creator', 'user', 'account', 'parent'].map((word) => toStem([word]));
const LOOKUP_WORD = /^(?:lookup|find|search|get|resolve|query|filter)$/;
/** Of the resources with one noun, only this many are tried as the source of an ID. */
const MAX_NAMESAKES = 4;
const LIST_PATHS = ['filter', 'list', 'search', 'query', 'paginate'];

function countSharedSegments(a: readonly Segment[], b: readonly Segment[]): number {
  const differing = a.findIndex(({ text }, i) => text !== b[i]?.text);
  return differing === -1 ? a.length : differing;
}

function getNoun(collection: readonly Segment[]): string[] {
  const words = splitNameIntoWords(collection.at(-1)?.text ?? '');
  return words.map((word, i) => (i === words.length - 1 ? toSingular(word) : word));
}

/** Returns the resource's key for a parameter that only repeats its noun, as in `/orgs/{org}/repos`. */
export function resolveLookup({ noun, key }: Resource, parameter: string): string {
  return listWordsAfter(noun, parameter).length === 0 ? (key ?? parameter) : parameter;
}

function listOwnWords({ template, id, definition }: ApiOperation): string[] {
  return [template, id, coerceToString(definition.summary)].flatMap(splitNameIntoWords);
}

/** Returns the names of the properties and headers that a link reads. */
function listLinkedKeys({ parts }: Link): string[] {
  return parts.flatMap((part) => {
    if (typeof part === 'string' || part.kind === 'parameter') return [];
    return 'keys' in part ? part.keys : part.name;
  });
}

/** The resources of a document, as its paths and links describe them. */
export class Resources {
  readonly links: Links;
  private readonly byShape: OperationsByShape;
  private readonly effects = new Map<ApiOperation, Effect>();
  /** The resources, by the shape of each path that precedes one of their lookups. */
  private readonly byPrefix = new Map<string, Resource>();
  private readonly byCreate = new Map<ApiOperation, Resource>();
  private readonly ownLinks = new Set<Link>();
  private readonly byNoun: ReadonlyMap<string, Resource[]>;

  /** If a resource has several operations that delete a record, one in `preferred` is used. */
  constructor(
    private readonly api: Description,
    operations: readonly ApiOperation[],
    private readonly preferred: ReadonlySet<ApiOperation>,
  ) {
    this.links = new Links(api, operations);
    this.byShape = groupBy(operations, ({ segments }) => getShape(segments));
    for (const { segments } of operations.toSorted((a, b) => a.segments.length - b.segments.length))
      for (const [i, { parameters }] of segments.entries())
        if (parameters.length === 1) this.addLookup(segments.slice(0, i), parameters.join());
    this.byNoun = groupBy(new Set(this.byPrefix.values()), ({ noun }) => toStem(noun));
    for (const operation of operations) this.addShallowCreate(operation);
    for (const operation of operations) this.addCreate(operation);
  }

  getEffect(operation: ApiOperation): Effect {
    const effect = this.effects.get(operation) ?? findEffect(this.api, operation, this.byShape);
    this.effects.set(operation, effect);
    return effect;
  }

  /** Returns the resource whose records are addressed by the segment that follows `prefix`. */
  findAt(prefix: readonly Segment[]): Resource | undefined {
    return this.byPrefix.get(getShape(prefix));
  }

  findCreatedBy(operation: ApiOperation): Resource | undefined {
    return this.byCreate.get(operation);
  }

  /** Returns the resources whose noun ends `words`. Longer nouns come first, then paths closer to `operation`. */
  listNamed(words: readonly string[], operation: ApiOperation): Resource[] {
    const measure = ({ collection }: Resource): number => countSharedSegments(collection, operation.segments);
    const named = words.flatMap((_word, i) =>
      [...groupBy(this.byNoun.get(toStem(words.slice(i))) ?? [], measure)]
        .sort(([a], [b]) => b - a)
        .flatMap(([, equals]) => equals.slice(0, MAX_NAMESAKES))
        .slice(0, MAX_NAMESAKES),
    );
    return named.length === 0 && isRole(words.at(-1) ?? '') ? this.listNamed(['user'], operation) : named;
  }

  hasIntegerId({ create, noun }: Resource): boolean {
    const returned = create ? listProperties(this.api, readResponseSchema(this.api, create), noun) : [];
    return findProperty(returned, noun, 'id')?.schema.type === 'integer';
  }

  /**
   * Returns whether a link from a create identifies the new record. It may instead identify a related record that
   * already existed, such as an order's customer.
   */
  isOwnLink(link: Link): boolean {
    return this.ownLinks.has(link);
  }

  private addLookup(prefix: Segment[], parameter: string): void {
    if (endsInParameter(prefix)) return;
    const resource =
      this.findAt(prefix) ?? this.findAliased(prefix, parameter) ?? this.describe(prefix, parameter);
    resource.lookups.add(resolveLookup(resource, parameter));
    this.byPrefix.set(getShape(prefix), resource);
    const remove = this.findOperation(`${getShape(prefix)}/{}`, 'delete');
    if (remove && this.preferred.has(remove)) resource.remove = remove;
    if (resource.create) this.byCreate.set(resource.create, resource);
  }

  /** Returns the resource for which a path such as `/flows/name/{name}` or `/users/by-email/{email}` is an alias. */
  private findAliased(prefix: Segment[], parameter: string): Resource | undefined {
    const collection = prefix.slice(0, -1);
    if (collection.length === 0 || endsInParameter(collection) || this.byShape.has(getShape(prefix)))
      return undefined;
    const words = splitNameIntoWords(prefix.at(-1)?.text ?? '').filter((word) => word !== 'by');
    if (words.length === 0 || listWordsAfter(getNoun(collection), parameter).join() !== words.join())
      return undefined;
    if (this.findAt(collection) || !this.byShape.has(getShape(collection))) return this.findAt(collection);
    const resource = this.describe(collection, parameter);
    resource.remove = this.findOperation(`${getShape(prefix)}/{}`, 'delete');
    this.byPrefix.set(getShape(collection), resource);
    return resource;
  }

  private describe(collection: Segment[], key: string | undefined): Resource {
    const shape = getShape(collection).replace(/\/$/, '');
    const remove =
      this.findOperation(`${shape}/{}`, 'delete') ?? this.findOperation(`${shape}/{}/delete`, 'delete');
    const creates = [shape || '/', `${shape}/{}`, `${shape}/create`];
    return {
      collection,
      noun: getNoun(collection),
      key: remove?.segments[collection.length]?.parameters[0] ?? key,
      lookups: new Set(),
      create: creates.flatMap((path) => this.findOperation(path, 'create') ?? [])[0],
      lists: [shape || '/', ...LIST_PATHS.map((name) => `${shape}/${name}`)].flatMap(
        (path) => this.findOperation(path, 'read') ?? [],
      ),
      remove,
    };
  }

  /** Registers a create such as `POST /projects/{id}/tasks`, whose records are then addressed as `/tasks/{id}`. */
  private addShallowCreate(create: ApiOperation): void {
    const { segments } = create;
    const parentKey = segments.at(-2)?.parameters[0];
    if (parentKey === undefined || this.findAt(segments) || this.getEffect(create) !== 'create') return;
    const resource = this.findAt([...segments.slice(0, -3), ...segments.slice(-1)]);
    if (!resource || resource.create) return;
    // The response must be the new record, and not its parent.
    const listReturned = (operation: ApiOperation | undefined): string =>
      (operation ? listProperties(this.api, readResponseSchema(this.api, operation), resource.noun) : [])
        .map(getPropertyName)
        .join();
    const [returned, parent] = [create, this.findOperation(getShape(segments.slice(0, -1)), 'read')].map(
      listReturned,
    );
    const record = listReturned(this.findOperation(`${getShape(resource.collection)}/{}`, 'read'));
    if (!returned || (record ? returned !== record : !parent || returned === parent)) return;
    resource.create = create;
    resource.lists.push(...this.describe(segments, undefined).lists);
    this.byCreate.set(create, resource);
  }

  /** Registers an operation that creates records, and gives its resource the paths that its links lead to. */
  private addCreate(create: ApiOperation): void {
    const effect = this.getEffect(create);
    if (effect !== 'create' && effect !== 'action') return;
    const own = this.links.listFrom(create).filter((link) => this.identifiesNewRecord(link));
    const remove = own.find(({ target }) => this.getEffect(target) === 'delete')?.target;
    // A link to a delete shows that an action creates a record, unless the action only looks one up.
    if (
      effect === 'action' &&
      (create.method !== 'POST' || !remove || listOwnWords(create).some((word) => LOOKUP_WORD.test(word)))
    )
      return;
    const resource = this.byCreate.get(create) ?? { ...this.describe(create.segments, undefined), create };
    resource.remove ??= remove;
    this.effects.set(create, 'create');
    this.byCreate.set(create, resource);
    for (const link of own) this.addOwnLink(link, resource);
  }

  private addOwnLink(link: Link, resource: Resource): void {
    this.ownLinks.add(link);
    for (const name of listLinkedKeys(link).slice(-1)) resource.lookups.add(name);
    const addressed = this.findAddressed(link);
    if (!addressed || addressed === resource) return;
    resource.lists.push(...addressed.lists);
    resource.remove ??= addressed.remove;
    for (const { collection } of [resource, addressed]) this.byPrefix.set(getShape(collection), resource);
  }

  private findAddressed({ target: { segments }, name }: Link): Resource | undefined {
    const at = findSegment(segments, name);
    return at === -1 ? undefined : this.findAt(segments.slice(0, at));
  }

  private identifiesNewRecord(link: Link): boolean {
    const { source } = link;
    const [keys, create] = [listLinkedKeys(link), this.findAddressed(link)?.create];
    if (keys.length === 0 || (create && create !== source)) return false;
    if (!create && this.byCreate.get(source)?.remove) return false;
    const own = listOwnWords(source).map((word) => toStem([word]));
    const namesOther = (stem: string): boolean =>
      !own.includes(stem) && (RELATIONS.includes(stem) || this.byNoun.has(stem));
    return !keys.flatMap(splitNameIntoWords).some((word) => namesOther(toStem([word])));
  }

  private findOperation(shape: string, effect: Effect): ApiOperation | undefined {
    return this.byShape.get(shape)?.find((one) => one.method !== 'HEAD' && this.getEffect(one) === effect);
  }
}
