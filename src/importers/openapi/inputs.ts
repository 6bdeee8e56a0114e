import { refuse } from '../../runtime/errors.js';
import { splitNameIntoWords } from '../../text/credentials.js';
import { createDraftPlaceholder, readSolePlaceholder } from '../draft/text.js';
import type { DraftVariables } from '../draft/variables.js';
import type { Call, CapturedVariable, Value } from './call.js';
import type { Description } from './description.js';
import type { Effect } from './effects.js';
import { isId, isInBody, isPlain, listCandidates, type Candidate, type Input } from './input.js';
import type { ApiOperation } from './operation.js';
import { endsInParameter, findSegment } from './path.js';
import type { Reference, References } from './references.js';
import type { Resources } from './resources.js';
import type { Sampler } from './sample.js';
import { Subject } from './subject.js';
import { createUniqueValue, isSecretName, needsUniqueValue } from './unique.js';
import { isFreshIdName, isIdName, listWordsAfter } from './words.js';

export const NOT_OWNED = 'these may change data that the test did not create, and --operation keeps them';

export interface InputContext {
  api: Description;
  resources: Resources;
  references: References;
  sampler: Sampler;
  variables: DraftVariables;
  /** Whether a read whose ID has no source takes it from an `env` variable, instead of being omitted. */
  asksForIds: boolean;
  /** Returns the value that `--param` gives. */
  findParam: (name: string) => string | undefined;
}

/** Returns the text of a value. In a body, a variable is marked as a number if the schema asks for one. */
function applyType(text: string, input: Input): string {
  const [source] = /^(?:vars|env)\.\w+$/.exec(readSolePlaceholder(text) ?? '') ?? [];
  const isNumber = isInBody(input) && (input.schema.type === 'integer' || input.schema.type === 'number');
  return source && isNumber ? createDraftPlaceholder(`number ${source}`) : text;
}

/** Chooses the values of one request, and records what they depend on. The fields are those of a `Call`. */
export class Inputs {
  readonly effect: Effect;
  readonly needs: CapturedVariable[] = [];
  readonly set: Record<string, string> = {};
  readonly parameters = new Map<string, Value>();
  readonly record = new Map<string, Value>();
  readonly notes: string[] = [];
  owner: Call | undefined;
  readonly subject: Subject;
  /** The key that the path gives to the new record, as in `PUT /pets/{id}`. */
  private chosenKey: Value | undefined;

  /** `isNamed` means that `--operation` selected the operation. */
  constructor(
    private readonly context: InputContext,
    private readonly operation: ApiOperation,
    private readonly isNamed: boolean,
  ) {
    this.effect = context.resources.getEffect(operation);
    this.subject = new Subject(context.api, context.resources, operation);
  }

  /** Returns whether an optional input should be sent, because other requests or the user depend on it. */
  wants({ place, name, schema }: Input): boolean {
    const { subject, operation, context } = this;
    if (context.resources.links.listTo(operation, name).length > 0) return true;
    if (place !== 'record') return context.findParam(name) !== undefined;
    if (this.effect === 'update')
      return name === subject.key && (!endsInParameter(operation.segments) || operation.method === 'PUT');
    const isLookup = subject.lookups.includes(name) && needsUniqueValue(name, schema, subject.noun);
    // A server may ignore an optional ID, and choose its own.
    return subject.linked.includes(name) || ((name === subject.key || isLookup) && !isIdName(name));
  }

  /** Returns whether an input identifies a record. */
  isReference(input: Input): boolean {
    return isId(input) || this.listCandidates(input).length > 0;
  }

  /**
   * Returns the value of an input, or undefined to leave out an optional one. `sample` generates a value from the
   * schema. Throws an InputError if only an invented ID could be sent.
   */
  choose(input: Input, sample: () => unknown): unknown {
    const { place, name } = input;
    if (input.isOptional && isId(input) && !this.wants(input)) return undefined;
    const found = this.findValue(input);
    const chosen = found ? applyType(found.text, input) : this.chooseConstant(input, sample);
    const value = found ?? { text: String(chosen), needs: [], isNew: false };
    this.needs.push(...value.needs);
    if (!isInBody(input)) this.parameters.set(name, value);
    if (place === 'record' || this.isNewKey(input)) this.record.set(name, value);
    return chosen;
  }

  private findValue(input: Input): Value | undefined {
    if (this.isNewKey(input)) {
      const key = this.isForeign(input) ? this.findReference(input) : this.createUnique(input);
      this.chosenKey = key?.isNew || this.isNamed ? key : refuse(NOT_OWNED);
      return this.chosenKey;
    }
    const repeated = input.place === 'record' ? this.findRepeated(input.name) : undefined;
    if (repeated || this.findSupplied(input) !== undefined) return repeated;
    return this.findReference(input) ?? (this.mustBeUnique(input) ? this.createUnique(input) : undefined);
  }

  /** Returns the value of a property that repeats what addresses the record or its parent. */
  private findRepeated(name: string): Value | undefined {
    const { subject, context, operation } = this;
    if (this.chosenKey && subject.isIdentifiedBy(name)) return this.chosenKey;
    if (this.effect === 'update' && (subject.isOwnId(name) || subject.lookups.includes(name))) {
      const kept = subject.resource && context.references.findCreated(subject.resource, name);
      if (kept) return this.accept(kept, name === subject.key && !endsInParameter(operation.segments));
    }
    const parent = this.parameters.get(name);
    return parent?.isNew && context.resources.listNamed(splitNameIntoWords(name), operation).length > 0
      ? parent
      : undefined;
  }

  /** Looks in the records that the test creates. Only a read may use a record that already exists. */
  private findReference(input: Input): Value | undefined {
    const { resources, references } = this.context;
    const { name, given } = input;
    const links = resources.links.listTo(this.operation, name);
    const candidates = this.listCandidates(input);
    const isRead = this.effect === 'read';
    // If the path has parameters, they alone say which record the request addresses.
    const addresses =
      input.place === 'path' || this.operation.segments.every(({ parameters }) => parameters.length === 0);
    for (const found of references.listCreated(links, candidates))
      if (isRead || found.value.isNew) return this.accept(found, addresses && found.isCertain);
    if (!isRead) return undefined;
    return references.findExisting(links, candidates, {
      earlier: this.needs,
      mayGuess: given === undefined,
    });
  }

  private accept({ value, creator }: Reference, isAddressed: boolean): Value {
    if (isAddressed && value.isNew) this.owner = creator;
    return value;
  }

  /** Chooses a value that is the same in every iteration. */
  private chooseConstant(input: Input, sample: () => unknown): unknown {
    const { place, name, schema, given } = input;
    const { effect, owner, isNamed } = this;
    const supplied = this.findSupplied(input);
    const isKey = isId(input) || (place === 'path' && !isPlain(input));
    // A write to a record of the test can also change an existing record that it names.
    const isRisky = effect !== 'read' && isId(input) && (place === 'path' ? owner : effect === 'action');
    if (isRisky && !isNamed) refuse(NOT_OWNED);
    if (supplied !== undefined)
      return schema.type === 'integer' && /^\d{1,15}$/.test(supplied) ? Number(supplied) : supplied;
    if (!isKey) return sample();
    if (given !== undefined && given !== '') {
      this.notes.push(
        `${name} is the document's example: make sure that it exists, or pass --param ${name}=VALUE.`,
      );
      return given;
    }
    return input.isOptional ? undefined : this.askUser(input);
  }

  /** Returns a variable for an ID that nothing provides, or throws an InputError if the operation is better omitted. */
  private askUser(input: Input): string {
    const { place, name } = input;
    const isWanted = this.isNamed || (this.context.asksForIds && this.effect === 'read');
    if (isWanted || place === 'header' || place === 'cookie') {
      const noun = this.listCandidates(input)[0]?.resource.noun ?? [];
      const key = [...noun, ...listWordsAfter(noun, name)].join('_');
      return applyType(this.context.variables.requireVariable(key), input);
    }
    if (this.effect !== 'read' && this.effect !== 'create' && !isInBody(input)) refuse(NOT_OWNED);
    refuse(`no request of the test provides ${name}; pass --param ${name}=VALUE`);
  }

  private findSupplied(input: Input): string | undefined {
    // Any integer may be an ID, as Django's foreign keys are.
    const mayBeId =
      (isId(input) || input.schema.type === 'integer') && !this.subject.isIdentifiedBy(input.name);
    return !isInBody(input) || mayBeId || this.isForeign(input)
      ? this.context.findParam(input.name)
      : undefined;
  }

  private mustBeUnique(input: Input): boolean {
    const { place, name, given } = input;
    const schema = { ...input.schema, example: given };
    const { subject, effect } = this;
    if (isFreshIdName(name)) return true;
    if (place !== 'record' || effect === 'read' || (isId(input) && this.isForeign(input))) return false;
    if (effect === 'create' && (subject.isIdentifiedBy(name) || subject.linked.includes(name))) return true;
    // The password of an action, such as a login, must be a real one.
    const isNewSecret = isSecretName(name) && schema.type === 'string' && subject.resource !== undefined;
    return !isId(input) && (isNewSecret || (this.isOwned && subject.mayBeKey(name, schema)));
  }

  private get isOwned(): boolean {
    return this.effect === 'create' || this.owner !== undefined;
  }

  private createUnique({ place, name, schema, given }: Input): Value | undefined {
    const { subject, context } = this;
    const unique = createUniqueValue(name, { ...schema, example: given }, context.sampler.patterns);
    if (!unique) return undefined;
    // A POST is refused if its key is taken, but a PUT or an upsert replaces the record.
    const isNew = unique.isStrong || (this.operation.method === 'POST' && subject.reuse !== 'declared');
    const isNeededLater = this.effect === 'create' && (place === 'path' || subject.mustRemember(name));
    if (!isNeededLater) return { text: unique.text, needs: [], isNew };
    const variable = context.references.reserveName([
      'new',
      ...subject.noun,
      ...listWordsAfter(subject.noun, name),
    ]);
    this.set[variable] = unique.expression;
    const expression = `vars.${variable}`;
    return { text: createDraftPlaceholder(expression), expression, needs: [], isNew };
  }

  /** Returns the resources that an input may refer to. Only the path of an update refers to the subject itself. */
  private listCandidates(input: Input): Candidate[] {
    const maySelf = input.place === 'path' && this.effect !== 'create';
    return listCandidates(this.context.resources, this.operation, input).filter(
      ({ resource }) => maySelf || resource !== this.subject.resource,
    );
  }

  /** Returns whether an input names a record of another resource, as `userId` does for a team's member. */
  isForeign(input: Input): boolean {
    return !this.subject.isOwnId(input.name) && this.listCandidates(input).length > 0;
  }

  private isNewKey({ place, name }: Input): boolean {
    const { segments } = this.operation;
    return (
      this.effect === 'create' && place === 'path' && findSegment(segments, name) === segments.length - 1
    );
  }
}
