import { readFileWithin } from '../../manifest/inputs.js';
import { refuse } from '../../runtime/errors.js';
import { decodeText } from '../../text/decode.js';
import { coerceToMapping, coerceToMappings, parseDocument, coerceToString } from '../document.js';
import type { ImportContext } from '../draft/builder.js';
import type { CaptureCandidate } from '../draft/captures.js';
import { isCredential, isCredentialName } from '../../text/credentials.js';
import { createDraftPlaceholder } from '../draft/text.js';
import type { Mapping } from '../../manifest/merge.js';

const REFERENCE = /\{\{([^{}]*)\}\}/g;
/** The depth to which Postman resolves variables inside variables. */
const MAX_NESTING = 19;
const MAX_CHARS = 4 * 1024 * 1024;

/** The Postman dynamic variables that have an equivalent in a manifest. */
const DYNAMIC = new Map([
  ['$guid', 'uuid'],
  ['$randomUUID', 'uuid'],
  ['$isoTimestamp', 'now'],
  ['$randomInt', 'randomInt 0 1000'],
]);

/** Returns the enabled entries of a list. Collections use the field `disabled`, and environments use `enabled`. */
export function listEnabledEntries(list: unknown): Mapping[] {
  return coerceToMappings(list).filter(({ disabled, enabled }) => disabled !== true && enabled !== false);
}

export function readEnvironment(file: string): Mapping[] {
  const document = coerceToMapping(
    parseDocument(decodeText(readFileWithin(file), `save ${file} as UTF-8`), file),
  );
  const { values } = coerceToMapping(document.environment ?? document);
  return Array.isArray(values)
    ? listEnabledEntries(values)
    : refuse(`${file} is not a Postman environment: export one, and name that`);
}

/** The values of `{{names}}` at one point of a collection's run. */
export class PostmanScope {
  private readonly defined = new Map<string, Mapping>();
  /** The variables that scripts have set so far. The value is undefined if no capture is equivalent. */
  private readonly scripted = new Map<string, CaptureCandidate | undefined>();

  /** A later definition replaces an earlier one. */
  constructor(
    definitions: readonly Mapping[],
    private readonly context: ImportContext,
  ) {
    for (const definition of definitions)
      this.defined.set(coerceToString(definition.key ?? definition.id), definition);
  }

  setByScript(name: string, offer?: CaptureCandidate): void {
    this.scripted.set(name, offer);
  }

  /** Substitutes the variables in `written`. Secrets, and variables with no value, become variables of the test. */
  fill(written: unknown): string {
    let text = coerceToString(written);
    for (let depth = 0; text.search(REFERENCE) !== -1; depth++) {
      if (depth === MAX_NESTING) refuse('one of its variables refers to itself');
      let added = 0;
      text = text.replace(REFERENCE, (_whole, name: string) => {
        const value = this.resolveVariable(name);
        return (added += value.length) > MAX_CHARS ? refuse('its variables make it too large') : value;
      });
    }
    return text;
  }

  private resolveVariable(name: string): string {
    const { notes, variables } = this.context;
    const offer = this.scripted.get(name);
    const captured = offer && variables.captures.take(offer);
    if (captured) return captured;
    const definition = this.defined.get(name);
    const dynamic = DYNAMIC.get(name);
    if (!definition && dynamic) return createDraftPlaceholder(dynamic);
    const value = coerceToString(definition?.value);
    if (this.scripted.has(name))
      notes.add(`A script that was omitted sets {{${name}}}, so the variable has one value throughout.`);
    if (
      definition?.type === 'secret' ||
      (value === '' ? isCredentialName(name, '-') : isCredential(name, value) && !value.includes('{{'))
    )
      return variables.requireVariable(name, { secret: true });
    // An export contains the initial values, which are often empty.
    if (value !== '') return value;
    const holds = name.startsWith('$')
      ? `one value for {{${name}}}, which Postman generates again for each use`
      : `{{${name}}}, which has no value in the collection or the --environment`;
    return variables.requireVariable(name, { holds });
  }
}
