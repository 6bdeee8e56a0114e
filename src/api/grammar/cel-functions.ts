import { createHash, createHmac, randomUUID } from 'node:crypto';
import type * as Cel from '@marcbachmann/cel-js';
import { percentEncode } from '../../text/http.js';
import { stringifyJsonExactly } from '../../text/json.js';
import { meter } from './cel-budget.js';
import { DATA_TYPES, Digest, toBuffer, toTextOrBytes, type Data } from './cel-bytes.js';
import { toJsonValue } from './cel-json.js';
import { signJwt } from './jwt.js';
import { parseResponseJson } from './response-json.js';

/** A function that Onrush adds to CEL. */
export interface CelFunction {
  /** The call as the manual writes it. */
  usage: string;
  /** The accepted types of each parameter. */
  parameters: readonly (readonly string[])[];
  /** The number of parameters that must be given. Default: all. */
  required?: number;
  returns: string;
  handler: (...args: never[]) => unknown;
  /**
   * `varies`: the result differs between calls. `encodes`: the result is another form of the argument, so it is secret
   * if the argument is. `signs`: the result is a credential, whatever the key is.
   */
  trait?: 'varies' | 'encodes' | 'signs';
  /** The position of the parameter that holds a key. */
  keyAt?: number;
}

const TIMESTAMP = 'google.protobuf.Timestamp';
/** A number from JSON is a double, even if it is whole. */
const NUMBER_TYPES = ['int', 'double'];

let currentTime: Date | undefined;

/** Returns the same time until the running code yields, so that a request's timestamp and its signature agree. */
function readClock(): Date {
  if (!currentTime) queueMicrotask(() => (currentTime = undefined));
  return (currentTime ??= new Date());
}

function drawInteger(from: bigint | number, to: bigint | number): bigint {
  if (!Number.isInteger(Number(from)) || !Number.isInteger(Number(to)) || from > to)
    throw new RangeError(`randomInt() needs two integers, the lower first, but got ${from} and ${to}`);
  return BigInt(from) + BigInt(Math.floor(Math.random() * Number(BigInt(to) - BigInt(from) + 1n)));
}

function pickItem(list: readonly unknown[]): unknown {
  if (list.length === 0) throw new RangeError('pick() got an empty list');
  return list[Math.floor(Math.random() * list.length)];
}

/** Decodes either base64 alphabet, with or without padding. Node would silently skip any invalid character. */
function decodeBase64(text: string): string | Uint8Array {
  const digits = text.replace(/\s/g, '').replace(/==?$/, '');
  if (/[^\w+/-]/.test(digits) || digits.length % 4 === 1)
    throw new TypeError('base64Decode() got a string that is not base64');
  return toTextOrBytes(Buffer.from(digits, 'base64'));
}

function parseJson(data: Data): unknown {
  const text = typeof data === 'string' ? data : toBuffer(data).toString();
  const value = parseResponseJson(text);
  if (value === undefined) throw new TypeError('fromJson() got a string that is not JSON');
  return value;
}

function defineEncoding(name: string, encoding: BufferEncoding): CelFunction {
  return {
    usage: `${name}(text)`,
    parameters: [DATA_TYPES],
    returns: 'string',
    handler: (data: Data) => meter(toBuffer(data).toString(encoding)),
    trait: 'encodes',
  };
}

const DEFINITIONS: CelFunction[] = [
  { usage: 'uuid()', parameters: [], returns: 'string', handler: () => randomUUID(), trait: 'varies' },
  { usage: 'now()', parameters: [], returns: TIMESTAMP, handler: readClock, trait: 'varies' },
  {
    usage: 'randomInt(min, max)',
    parameters: [NUMBER_TYPES, NUMBER_TYPES],
    returns: 'int',
    handler: drawInteger,
    trait: 'varies',
  },
  { usage: 'pick(list)', parameters: [['list']], returns: 'dyn', handler: pickItem, trait: 'varies' },
  defineEncoding('base64', 'base64'),
  defineEncoding('base64Url', 'base64url'),
  defineEncoding('hex', 'hex'),
  {
    usage: 'base64Decode(text)',
    parameters: [['string']],
    returns: 'dyn',
    handler: decodeBase64,
    trait: 'encodes',
  },
  {
    usage: 'sha256(text)',
    parameters: [DATA_TYPES],
    returns: 'Digest',
    handler: (data: Data) => new Digest(createHash('sha256').update(toBuffer(data)).digest()),
    trait: 'encodes',
  },
  {
    usage: 'hmacSha256(key, text)',
    parameters: [DATA_TYPES, DATA_TYPES],
    returns: 'Digest',
    handler: (key: Data, data: Data) =>
      new Digest(createHmac('sha256', toBuffer(key)).update(toBuffer(data)).digest()),
    trait: 'signs',
    keyAt: 0,
  },
  {
    usage: 'jwt(claims, key, algorithm)',
    parameters: [['map'], DATA_TYPES, ['string'], ['map']],
    required: 2,
    returns: 'string',
    handler: signJwt,
    trait: 'signs',
    keyAt: 1,
  },
  {
    usage: 'urlEncode(text)',
    parameters: [['string', 'Digest', ...NUMBER_TYPES]],
    returns: 'string',
    handler: (value: string | Digest | bigint | number) => meter(percentEncode(String(value))),
  },
  {
    usage: 'toJson(value)',
    parameters: [['dyn']],
    returns: 'string',
    handler: (value: unknown) => meter(stringifyJsonExactly(toJsonValue(value))),
  },
  { usage: 'fromJson(text)', parameters: [['string', 'bytes']], returns: 'dyn', handler: parseJson },
];

/** The functions that Onrush adds, by name. */
export const FUNCTIONS: ReadonlyMap<string, CelFunction> = new Map(
  DEFINITIONS.map((definition) => [definition.usage.replace(/\(.*/, ''), definition]),
);

/** The overloads of CEL's own functions that the library lacks, or that a digest needs in order to act as bytes. */
const OVERLOADS: Record<string, CelFunction['handler']> = {
  [`int(${TIMESTAMP}): int`]: (time: Date) => BigInt(Math.floor(time.getTime() / 1000)),
  [`string(${TIMESTAMP}): string`]: (time: Date) => time.toISOString(),
  'string(google.protobuf.Duration): string': String,
  'string(Digest): string': String,
  'bytes(Digest): bytes': toBuffer,
  'size(Digest): int': ({ bytes }: Digest) => BigInt(bytes.length),
  'Digest.hex(): string': String,
  'Digest.base64(): string': ({ bytes }: Digest) => bytes.toString('base64'),
};

/** Lists every combination of parameter types. */
function listSignatures({ parameters, required = parameters.length }: CelFunction): string[][] {
  let combinations: string[][] = [[]];
  const all = [...combinations];
  for (const types of parameters) {
    combinations = combinations.flatMap((start) => types.map((type) => [...start, type]));
    all.push(...combinations);
  }
  return all.filter(({ length }) => length >= required);
}

export function registerFunctions(environment: Cel.Environment): void {
  const register = (signature: string, handler: CelFunction['handler']): void => {
    environment.registerFunction({
      signature,
      handler: handler as (...args: unknown[]) => unknown,
      async: false,
    });
  };
  for (const [name, definition] of FUNCTIONS)
    for (const types of listSignatures(definition))
      register(`${name}(${types.join(', ')}): ${definition.returns}`, definition.handler);
  for (const [signature, handler] of Object.entries(OVERLOADS)) register(signature, handler);
}
