import { splitNameIntoWords } from '../../text/credentials.js';
import { coerceToString } from '../document.js';
import type { Description } from './description.js';
import { readRequestSchema } from './media.js';
import { hasStatus, readResponseSchema, type ApiOperation } from './operation.js';
import { endsInParameter, getShape } from './path.js';
import { findList } from './schema.js';
import { toSingular } from './words.js';

/*
 * This file decides what an operation does, from its method, its path, its name and its schemas. When in doubt, it
 * answers `action`, which the test sends only to a record that it created.
 */

export type Effect = 'read' | 'create' | 'update' | 'delete' | 'action' | 'bulk';

const READ_PATH = /^(?:filter|search|list|count|paginate|query)$/;
const READ_VERB = /^(?:get|read|list|count|find|search|filter|query|fetch)$/;
const CREATE_VERB = /^(?:create|add|new|upsert|insert|register|place|clone|copy|duplicate|fork)$/;
const DELETE_VERB = /^(?:delete|remove|destroy|purge|clear|reset|flush|wipe|drop|logout|shutdown|restart)$/;
const UPDATE_VERB = /^(?:update|replace|modify|edit|change|set|save)$/;
const BULK_WORD = /^(?:bulk|batch|all|many)$/;
const SINGLETON = /^(?:settings|preferences|options|permissions|credentials)$/;

/** The operations of a document, by the shape of their path. */
export type OperationsByShape = ReadonlyMap<string, readonly ApiOperation[]>;

/** What the document says about one operation and its neighbors. */
class Evidence {
  /** The words of the last segment of the path. */
  readonly words: string[];
  readonly shape: string;

  constructor(
    private readonly api: Description,
    readonly operation: ApiOperation,
    private readonly byShape: OperationsByShape,
  ) {
    this.words = splitNameIntoWords(operation.segments.at(-1)?.text ?? '');
    this.shape = getShape(operation.segments);
  }

  /** Returns whether the operation's ID, its summary or the last segment of its path starts with such a verb. */
  startsWith(verb: RegExp): boolean {
    const { id, definition } = this.operation;
    // Generators often put the name of a controller first, as in `PetsController_create` or `pets.create`.
    const names = [id, id.replace(/^.*(?:[./]|Controller_)/, ''), coerceToString(definition.summary)];
    // A summary may say "Creates".
    return [this.words[0], ...names.map((name) => splitNameIntoWords(name)[0])].some(
      (word = '', i) => verb.test(word) || (i === names.length && verb.test(toSingular(word))),
    );
  }

  find(method: string, shape = this.shape): ApiOperation | undefined {
    return this.byShape.get(shape)?.find((one) => one.method === method);
  }

  get hasItems(): boolean {
    return this.byShape.has(`${this.shape}/{}`);
  }

  get parentShape(): string {
    return getShape(this.operation.segments.slice(0, -1));
  }

  returnsList(operation = this.operation): boolean {
    const noun = splitNameIntoWords(operation.segments.at(-2)?.text ?? '');
    const schema = readResponseSchema(this.api, operation);
    return [this.words, noun].some((words) => findList(this.api, schema, words));
  }

  get isBulk(): boolean {
    const isList =
      this.operation.method !== 'PATCH' && readRequestSchema(this.api, this.operation).type === 'array';
    return isList || this.words.some((word) => BULK_WORD.test(word));
  }

  /** Whether the path ends in a verb that deletes, as `/things/{id}/delete` does. */
  get deletesParent(): boolean {
    return /^(?:delete|remove|destroy|purge)$/.test(this.words.join());
  }

  /** Whether a POST only reads. Its path, its name, its statuses and its response must all agree. */
  get isSearch(): boolean {
    const { operation, words, parentShape } = this;
    const [word = ''] = words;
    if (words.length !== 1 || !READ_PATH.test(word)) return false;
    if (hasStatus(operation, 201) || hasStatus(operation, 202) || this.hasItems) return false;
    if ([CREATE_VERB, UPDATE_VERB, DELETE_VERB].some((verb) => this.startsWith(verb))) return false;
    // A query that does not belong to a collection may be in a language that can write, such as SQL.
    const isUnderCollection = this.byShape.has(`${parentShape}/{}`);
    if (word === 'query' && !isUnderCollection) return false;
    return word === 'count' ? isUnderCollection : this.returnsList();
  }

  /** Whether a POST adds a record to the collection at its path. */
  get addsToCollection(): boolean {
    const { words } = this;
    const last = words.at(-1) ?? '';
    if (this.startsWith(DELETE_VERB)) return false;
    if (this.hasItems) return true;
    // If the path can be read and is not a list, a POST replaces its one value.
    const read = this.find('GET');
    const isDescribed = read && Object.keys(readResponseSchema(this.api, read).properties).length > 0;
    if (SINGLETON.test(last) || (isDescribed && !this.returnsList(read))) return false;
    if (this.startsWith(CREATE_VERB)) return true;
    if (this.startsWith(UPDATE_VERB) || this.startsWith(READ_VERB)) return false;
    return toSingular(last) !== last && (read !== undefined || words.length === 1);
  }

  /** Whether a PUT or a POST to `/things/{id}` creates the record with the ID that the client chooses. */
  get createsAtItem(): boolean {
    const { operation } = this;
    if (this.find('POST', this.parentShape)) return false;
    if (hasStatus(operation, 201) || this.startsWith(CREATE_VERB)) return true;
    return operation.method === 'PUT' && !hasStatus(operation, 404) && !this.startsWith(UPDATE_VERB);
  }
}

function findEffectOfGet(evidence: Evidence): Effect {
  const isWrite = evidence.startsWith(DELETE_VERB) || evidence.startsWith(/^create$/);
  if (!isWrite || evidence.startsWith(READ_VERB)) return 'read';
  return evidence.deletesParent ? 'delete' : 'action';
}

export function findEffect(api: Description, operation: ApiOperation, byShape: OperationsByShape): Effect {
  const evidence = new Evidence(api, operation, byShape);
  const { method, segments } = operation;
  if (method === 'GET' || method === 'HEAD') return findEffectOfGet(evidence);
  if (method === 'POST' && evidence.isSearch) return 'read';
  if (evidence.isBulk) return 'bulk';
  if (method === 'DELETE') return evidence.hasItems && !endsInParameter(segments) ? 'bulk' : 'delete';
  if (method === 'PATCH') return 'update';
  if (endsInParameter(segments)) return evidence.createsAtItem ? 'create' : 'update';
  if (method === 'PUT')
    return evidence.hasItems && !evidence.find('POST') && evidence.startsWith(CREATE_VERB)
      ? 'create'
      : 'update';
  if (evidence.addsToCollection) return 'create';
  return evidence.deletesParent ? 'delete' : 'action';
}
