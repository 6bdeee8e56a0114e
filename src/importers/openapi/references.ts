import type { CaptureSpec } from '../../api/fields/capture.js';
import { ignoreInputError } from '../../runtime/errors.js';
import { splitNameIntoWords } from '../../text/credentials.js';
import { coerceToMapping } from '../document.js';
import { formatJsonPath } from '../draft/captures.js';
import { createDraftPlaceholder, findFreeName } from '../draft/text.js';
import { withDependencies, type Call, type CapturedVariable, type Value } from './call.js';
import type { Description } from './description.js';
import type { Effect } from './effects.js';
import type { Candidate } from './input.js';
import type { Link, RuntimeExpression } from './links.js';
import { findId, FROM_ID_OR_LOCATION, FROM_LOCATION, locateInList, meansId } from './locations.js';
import { listSuccesses, readResponseSchema, type ApiOperation } from './operation.js';
import type { Resource, Resources } from './resources.js';
import { findProperty, getPropertyName, describesParent, listProperties, type Property } from './schema.js';
import { listWordsAfter, toCamelCase } from './words.js';

/** A value that identifies a record, and the call that created the record if the test did. */
export interface Reference {
  value: Value;
  creator?: Call;
}

interface Search {
  find: () => Reference | undefined;
  isCertain: boolean;
}

/** What a reference needs from the scenario that it is in. */
export interface ReferenceContext {
  api: Description;
  resources: Resources;
  /** Returns the call for an operation that another depends on. Throws an InputError if it cannot be sent. */
  require: (operation: ApiOperation) => Call;
}

/** Finds the IDs that the requests of one scenario need, in the responses to its other requests. */
export class References {
  private readonly variables = new Map<string, CapturedVariable>();
  private readonly names = new Set<string>();

  constructor(private readonly context: ReferenceContext) {}

  /** Returns a name that no other variable of the scenario has. */
  reserveName(words: readonly string[]): string {
    const base = toCamelCase(words).replace(/^\d+/, '').slice(0, 50) || 'value';
    const name = findFreeName(base, '', this.names);
    this.names.add(name);
    return name;
  }

  /** Yields the values that the test's own records have for an input. A link to the new record comes first. */
  *listCreated(
    links: readonly Link[],
    candidates: readonly Candidate[],
  ): Generator<Reference & { isCertain: boolean }> {
    const { resources } = this.context;
    const created = this.selectLinks(links, 'create');
    const follow = (link: Link): Search => ({ find: () => this.findLinked(link), isCertain: true });
    const searches = [
      ...created.filter((link) => resources.isOwnLink(link)).map(follow),
      ...candidates.map(({ resource, parameter, isCertain }) => ({
        find: () => this.findCreated(resource, parameter),
        isCertain,
      })),
      ...created.filter((link) => !resources.isOwnLink(link)).map(follow),
    ];
    for (const { find, isCertain } of searches) {
      const found = find();
      if (found) yield { ...found, isCertain };
    }
  }

  /**
   * Returns the value that an existing record has for an input. The record must belong to the records of the
   * request's `earlier` values, because IDs from unrelated lists do not go together.
   */
  findExisting(
    links: readonly Link[],
    candidates: readonly Candidate[],
    { earlier, mayGuess }: { earlier: readonly CapturedVariable[]; mayGuess: boolean },
  ): Value | undefined {
    const searches = [
      ...this.selectLinks(links, 'read').map((link) => () => this.findLinked(link)?.value),
      ...candidates.map(
        ({ resource, parameter }) =>
          () =>
            this.findListed(resource, parameter, mayGuess),
      ),
    ];
    for (const search of searches) {
      const value = search();
      const sources = withDependencies(value?.needs.map(({ source }) => source) ?? []);
      if (value && earlier.every(({ source }) => sources.has(source))) return value;
    }
    return undefined;
  }

  /** Returns the value of `parameter` for the record of `resource` that the test creates. */
  findCreated(resource: Resource, parameter: string): Reference | undefined {
    const call = this.findCall(resource.create);
    if (!call) return undefined;
    const value =
      this.findInCreate(call, resource, parameter) ??
      (meansId(resource, parameter) && resource.key !== undefined
        ? this.findInCreate(call, resource, resource.key)
        : undefined);
    return value && { value, creator: call };
  }

  /** Returns the value of `parameter` for a record in the list of `resource`. */
  private findListed(resource: Resource, parameter: string, mayGuess: boolean): Value | undefined {
    for (const list of resource.lists) {
      const jsonPath = locateInList(this.context.api, list, resource, { parameter, mayGuess });
      const call = jsonPath === undefined ? undefined : this.findCall(list);
      if (call) return this.capture(call, this.name(resource, parameter), { jsonPath, pick: 'all' });
    }
    return undefined;
  }

  /** Returns the value that a link provides. */
  private findLinked(link: Link): Reference | undefined {
    const { resources } = this.context;
    const call = this.findCall(link.source);
    if (!call) return undefined;
    const created = resources.findCreatedBy(link.source);
    const isOwn = resources.isOwnLink(link);
    const words = created && isOwn ? this.name(created, link.name) : splitNameIntoWords(link.name);
    const parts = link.parts.map((part) =>
      typeof part === 'string'
        ? { text: part, needs: [], isNew: false }
        : this.evaluate(part, call, words, isOwn),
    );
    if (!parts.every((part) => part !== undefined)) return undefined;
    const value = {
      text: parts.map(({ text }) => text).join(''),
      expression: parts.length === 1 ? parts[0]?.expression : undefined,
      needs: parts.flatMap(({ needs }) => needs),
      isNew: isOwn && parts.some(({ isNew }) => isNew),
    };
    return { value, creator: created && call };
  }

  private selectLinks(links: readonly Link[], effect: Effect): Link[] {
    return links.filter(({ source }) => this.context.resources.getEffect(source) === effect);
  }

  private findCall(operation: ApiOperation | undefined): Call | undefined {
    return operation && ignoreInputError(() => this.context.require(operation));
  }

  private name({ noun }: Resource, parameter: string): string[] {
    const words = listWordsAfter(noun, parameter);
    return [...noun, ...(words.length === 0 || words.includes('or') ? ['id'] : words)];
  }

  private evaluate(part: RuntimeExpression, call: Call, words: string[], isOwn: boolean): Value | undefined {
    if ('name' in part && part.kind === 'header')
      return this.capture(call, words, part.name === 'location' ? FROM_LOCATION : { header: part.name });
    const sent = 'name' in part ? call.parameters.get(part.name) : call.record.get(getPropertyName(part));
    if (part.kind !== 'response') return sent && this.recall(call, words, sent);
    const keys = 'keys' in part ? part.keys.map((key) => (/^\d+$/.test(key) ? Number(key) : key)) : [];
    const jsonPath = formatJsonPath(keys);
    // Only the key of a new record is certain to be in the response.
    if (!isOwn) return this.capture(call, words, { jsonPath, pick: 'all' });
    return this.capture(call, words, { jsonPath }, sent?.isNew ?? true);
  }

  /** Looks for a value in the response's body, then in the request, and then in the Location header. */
  private findInCreate(call: Call, resource: Resource, parameter: string): Value | undefined {
    const { api } = this.context;
    const { noun, key } = resource;
    const words = this.name(resource, parameter);
    const isKey = meansId(resource, parameter) || words.join() === this.name(resource, key ?? 'id').join();
    const response = readResponseSchema(api, call.operation);
    const isParent = describesParent(api, response, noun);
    const returned = isParent
      ? []
      : listProperties(api, response, noun).filter(({ schema }) => schema.writeOnly !== true);
    const captureProperty = (property: Property): Value | undefined => {
      const sent = call.record.get(getPropertyName(property));
      if (!isKey && !sent && !property.isRequired) return undefined;
      const named = this.name(resource, getPropertyName(property));
      return this.capture(call, named, { jsonPath: formatJsonPath(property.keys) }, sent?.isNew ?? isKey);
    };
    const named = findProperty(returned, noun, parameter);
    if (named) return captureProperty(named);
    const [, sent] =
      [...call.record].find(([name]) => this.name(resource, name).join() === words.join()) ?? [];
    if (sent) return this.recall(call, words, sent);
    if (!isKey) return undefined;
    const id = findId(returned, resource, parameter);
    if (id) return captureProperty(id);
    const headers = listSuccesses(api, call.operation).flatMap((one) =>
      Object.keys(coerceToMapping(one.headers)),
    );
    if (headers.some((name) => name.toLowerCase() === 'location'))
      return this.capture(call, words, FROM_LOCATION);
    if (isParent || returned.length > 0) return undefined;
    const note = `The document does not say how ${call.operation.label} returns an ID, so it is taken from "id" or Location.`;
    if (!call.notes.includes(note)) call.notes.push(note);
    return this.capture(call, words, FROM_ID_OR_LOCATION);
  }

  /** Returns a value that `call` sent. A new value is captured, so that it is set only if the call succeeds. */
  private recall(call: Call, words: string[], sent: Value): Value | undefined {
    if (!sent.isNew) return sent;
    const { expression } = sent;
    return expression === undefined ? undefined : this.capture(call, words, { expression });
  }

  private capture(source: Call, words: string[], capture: CaptureSpec, isNew = true): Value {
    const key = JSON.stringify([source.operation.label, capture]);
    const isListed = capture.pick === 'all';
    const variable = this.variables.get(key) ?? {
      name: this.reserveName(words),
      source,
      capture,
      list: isListed ? this.reserveName([...words, 'list']) : undefined,
    };
    this.variables.set(key, variable);
    const expression = `vars.${variable.name}`;
    return {
      text: createDraftPlaceholder(expression),
      expression,
      needs: [variable],
      isNew: isNew && source.effect === 'create',
    };
  }
}
