import { walkStrings } from '../../api/fields/paths.js';
import { Digest, toBuffer } from '../../api/grammar/cel-bytes.js';
import { toJsonValue } from '../../api/grammar/cel-json.js';
import { getExactMember, parseJsonExactly, setExactMember, stringifyJsonExactly } from '../../text/json.js';
import type { Redactor } from '../secrets/redactor.js';
import type { LinkBase, TemplateScope } from '../templates/scope.js';

/** The variables that the flow of `spec.setupRun` left. Every user begins with them. */
export interface RunVariables {
  vars: Readonly<Record<string, unknown>>;
  capturedFrom: Readonly<Record<string, LinkBase | undefined>>;
  /** A copy of `vars` for scripts, in which every value is JSON. */
  asJson: Readonly<Record<string, unknown>>;
}

const PARSERS = {
  json: parseJsonExactly,
  int: BigInt,
  timestamp: (text: string): Date => new Date(text),
  bytes: (text: string): Buffer => Buffer.from(text, 'base64'),
  digest: (text: string): Digest => new Digest(Buffer.from(text, 'hex')),
};

/** A variable in the form that is sent to other workers. It is plain JSON. */
export interface SavedVariable {
  name: string;
  type: keyof typeof PARSERS;
  text: string;
  /** The positions, among the strings of the value, of those that the worker that saved the value would mask. */
  secret: number[];
  base?: LinkBase;
}

function encode(value: unknown): Pick<SavedVariable, 'type' | 'text'> {
  if (typeof value === 'bigint') return { type: 'int', text: String(value) };
  if (value instanceof Date) return { type: 'timestamp', text: value.toISOString() };
  if (value instanceof Uint8Array) return { type: 'bytes', text: toBuffer(value).toString('base64') };
  if (value instanceof Digest) return { type: 'digest', text: value.toString() };
  return { type: 'json', text: stringifyJsonExactly(toJsonValue(value)) ?? 'null' };
}

function listStrings(value: unknown): string[] {
  return Array.from(walkStrings(toJsonValue(value), []), (found) => found.value);
}

/** Keeps what a relative link needs of a request, and leaves out its credentials. */
function withoutCredentials({ origin, path, headers: { host }, baseHref }: LinkBase): LinkBase {
  return { origin: { ...origin, authorization: undefined }, path, headers: host ? { host } : {}, baseHref };
}

export function saveVariables(
  { vars = {}, capturedFrom }: TemplateScope,
  redactor: Redactor,
): SavedVariable[] {
  return Object.entries(vars).flatMap(([name, value]) => {
    if (value === undefined) return [];
    const secret = listStrings(value).flatMap((text, i) => (redactor.redact(text) === text ? [] : i));
    const base = capturedFrom?.[name];
    return { name, ...encode(getExactMember(vars, name)), secret, base: base && withoutCredentials(base) };
  });
}

/** Restores saved variables, and masks their secrets for the rest of the run. */
export function restoreVariables(saved: readonly SavedVariable[], redactor: Redactor): RunVariables {
  const restored = saved.map(({ name, type, text, secret, base }) => {
    const value = PARSERS[type](text);
    const strings = secret.length > 0 ? listStrings(value) : [];
    for (const i of secret) redactor.add(strings[i] ?? '');
    return { name, value, base };
  });
  const vars = {};
  for (const { name, value } of restored) setExactMember(vars, name, value);
  return {
    vars,
    asJson: Object.fromEntries(
      restored.map(({ name, value }) => [name, structuredClone(toJsonValue(value, String))]),
    ),
    capturedFrom: Object.fromEntries(restored.map(({ name, base }) => [name, base])),
  };
}
