import type { CaptureSpec } from '../../api/fields/capture.js';
import { findStrings } from '../../api/fields/paths.js';
import { listKeyReferences, parseExpression } from '../../api/grammar/expression.js';
import { listExpressions, replaceExpressions } from '../../api/grammar/embedded-expressions.js';
import { listStepExpressions, listWrittenSteps } from '../../api/spec/flows.js';
import type { Spec } from '../../api/spec/spec.js';
import { SENT_PLACES } from '../../api/spec/walk.js';
import { ignoreInputError } from '../../runtime/errors.js';
import { isCredential, classifyFieldName, splitNameIntoWords } from '../../text/credentials.js';
import { listCredentials } from '../../text/find-credentials.js';
import { foldName } from '../data/row.js';

const PLACEHOLDER = /\$\((?:(?:number|json) +)?([^()]*)\)/g;
/** Matches the marker that replaces a placeholder while its string is searched. The marker looks like a token. */
const MARKER = /placeholder0at(\d+)x/g;

/** Returns whether a capture reads a cookie, a field named like a credential, or a member of `tokens` or `session`. */
function capturesCredential({ cookie, jsonPath, header, regex, css, xpath }: CaptureSpec): boolean {
  const source = jsonPath ?? header ?? regex ?? css ?? xpath ?? '';
  const parent = splitNameIntoWords(source).at(-2);
  return (
    cookie !== undefined ||
    classifyFieldName(source) === 'credential' ||
    parent === 'tokens' ||
    parent === 'session'
  );
}

/** Returns the values that an expression sends in some encoding. The inputs of a signature are not sent. */
function listSentValues(text: string): string[] {
  const { references, traits } = parseExpression(text);
  return traits.has('signs') ? [] : references.map(({ path }) => path.join('.'));
}

/** The values that a spec uses as credentials, whatever they are named. */
export class SpecCredentials {
  /** Credentials that are written in the spec. */
  readonly literals: string[] = [];
  /** The placeholders that hold credentials, such as `vars.t` and `data.users.p`, with their case folded. */
  private readonly sources = new Set<string>();
  /** A cache, by prefix, of whether each name is in `sources`. The lookup happens in every iteration. */
  private readonly isSourceByPrefix: Record<string, Map<string, boolean>> = {};

  constructor(spec: Spec = {}) {
    const steps = listWrittenSteps(spec).map(({ value }) => value);
    const sent = [
      ...findStrings(spec.target, ['url', 'headers', 'auth']),
      ...steps.flatMap((step) => findStrings(step, SENT_PLACES)),
    ];
    for (const { path, value } of sent) this.readField(String(path.at(-1)), value);
    const expressions = [
      ...Object.values(spec.target?.sign ?? {}),
      ...steps.flatMap(listStepExpressions).map(({ text }) => text),
      ...sent.flatMap(({ value }) => ignoreInputError(() => listExpressions(value)) ?? []),
    ];
    for (const { path } of expressions.flatMap(listKeyReferences)) this.sources.add(foldName(path.join('.')));
    for (const [name, capture] of steps.flatMap(({ capture = {} }) => Object.entries(capture)))
      if (capturesCredential(capture)) this.sources.add(foldName(`vars.${name}`));
  }

  /** Returns whether the value of a variable or a cell is a credential. `prefix` is `env`, `vars` or `data.SET`. */
  isCredential(prefix: string, name: string, value: string): boolean {
    const names = (this.isSourceByPrefix[prefix] ??= new Map<string, boolean>());
    if (!names.has(name)) names.set(name, this.sources.has(foldName(`${prefix}.${name}`)));
    return names.get(name) === true || isCredential(name, value);
  }

  private readField(name: string, text: string): void {
    const sources: string[][] = [];
    const mark = (read: string[]): string => `placeholder0at${sources.push(read) - 1}x`;
    const simple =
      ignoreInputError(() => replaceExpressions(text, (one) => mark(listSentValues(one)))) ?? text;
    const marked = simple.replace(PLACEHOLDER, (_all, source: string) => mark([source]));
    const isNamed = name === 'accessKeyId' || classifyFieldName(name) === 'credential';
    for (const credential of isNamed ? [marked] : listCredentials(marked)) {
      const markers = Array.from(credential.matchAll(MARKER));
      for (const source of markers.flatMap(([, index]) => sources[Number(index)] ?? []))
        this.sources.add(foldName(source));
      if (markers.length === 0) this.literals.push(credential);
    }
  }
}
