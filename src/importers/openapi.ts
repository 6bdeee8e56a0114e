import { InputError } from '../runtime/errors.js';
import { LIMITS } from '../api/spec/limits.js';
import type { ScenarioSpec, StepSpec } from '../api/spec/scenario.js';
import { clip, plural } from '../text/format.js';
import { FORM } from '../engine/steps/http/body.js';
import { stringOf } from '../engine/steps/template.js';
import { isMapping, type Mapping } from '../manifest/merge.js';
import { Credentials } from './credentials.js';
import type { Draft } from './draft.js';
import { stepOf, type Recorded } from './recorded.js';

export interface OpenApiOptions {
  writes?: boolean;
  url?: string;
}

const READS = ['get', 'head'];
const WRITES = ['post', 'put', 'patch', 'delete'];
const MAX_DEPTH = 5;
const MAX_SAMPLE_VALUES = 500;
const SAMPLES: Record<string, unknown> = {
  ...{ integer: 1, number: 1, boolean: true, uuid: '00000000-0000-4000-8000-000000000000' },
  ...{ date: '2030-01-01', 'date-time': '2030-01-01T00:00:00Z', email: 'user@example.com' },
};

function listOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}

/** An OpenAPI 3 or Swagger 2 document, read leniently: what it does not say is made up. */
class Description {
  private budget = 0;

  constructor(readonly root: Mapping) {}

  /** `value` as a mapping, with references within the document followed. */
  at(value: unknown, hops = 0): Mapping {
    if (!isMapping(value) || hops > 10) return {};
    if (typeof value.$ref !== 'string') return value;
    const keys = value.$ref
      .split('/')
      .slice(1)
      .map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~'));
    return this.at(
      keys.reduce<unknown>((node, key) => (isMapping(node) ? node[key] : undefined), this.root),
      hops + 1,
    );
  }

  /** A value for a parameter or a body: its own example, or one made from its schema. */
  exampleOf(holder: Mapping): unknown {
    this.budget = MAX_SAMPLE_VALUES;
    return (
      holder.example ??
      this.at(Object.values(this.at(holder.examples))[0]).value ??
      this.sample(holder.schema ?? holder, 0)
    );
  }

  private sample(reference: unknown, depth: number): unknown {
    const schema = this.at(reference);
    const given =
      schema.example ??
      listOf(schema.examples)[0] ??
      schema.default ??
      schema.const ??
      listOf(schema.enum)[0];
    if (given !== undefined || depth > MAX_DEPTH || this.budget-- < 0) return given;
    const choice = listOf(schema.oneOf ?? schema.anyOf)[0];
    if (choice) return this.sample(choice, depth + 1);
    if (schema.items) return [this.sample(schema.items, depth + 1)].filter((item) => item !== undefined);
    const isObject = schema.properties ?? schema.allOf ?? (schema.type === 'object' || undefined);
    return isObject
      ? this.sampleObject(schema, depth)
      : (schema.minimum ??
          SAMPLES[stringOf(schema.format)] ??
          SAMPLES[stringOf([schema.type].flat()[0])] ??
          'example');
  }

  private sampleObject({ properties, allOf }: Mapping, depth: number): Mapping {
    const inherited = listOf(allOf).flatMap((part) => Object.entries(this.at(this.sample(part, depth + 1))));
    const writable = Object.entries(this.at(properties)).filter(
      ([, property]) => this.at(property).readOnly !== true,
    );
    return Object.fromEntries([
      ...inherited,
      ...writable.map(([name, property]) => [name, this.sample(property, depth + 1)] as const),
    ]);
  }
}

function serverOf(api: Description): string {
  const { servers, host, basePath = '', schemes } = api.root;
  if (typeof host === 'string')
    return `${stringOf(listOf(schemes)[0] ?? 'https')}://${host}${stringOf(basePath)}`;
  const { url, variables } = api.at(listOf(servers)[0]);
  return stringOf(url).replace(/\{([^}]+)\}/g, (_whole, name: string) =>
    stringOf(api.at(api.at(variables)[name]).default),
  );
}

/** What the operation's first way of authorizing asks for, as parameters. */
function securityOf(
  api: Description,
  operation: Mapping,
  credentials: Credentials,
): { where: unknown; name: string; value: string }[] {
  const schemes = api.at(api.at(api.root.components).securitySchemes ?? api.root.securityDefinitions);
  return Object.keys(api.at(listOf(operation.security ?? api.root.security)[0])).map((key) => {
    const { type, scheme, name, in: where } = api.at(schemes[key]);
    const basic = /^basic$/i.test(stringOf(scheme ?? type));
    if (type !== 'apiKey')
      return {
        where: 'header',
        name: 'authorization',
        value: credentials.header('authorization', `${basic ? 'Basic' : 'Bearer'} ${key}`),
      };
    const value = credentials.placeholder(stringOf(name), key);
    return where === 'cookie'
      ? { where: 'header', name: 'cookie', value: `${stringOf(name)}=${value}` }
      : { where, name: stringOf(name), value };
  });
}

function requestOf(api: Description, method: string, template: string, operation: Mapping): Recorded {
  const parameters = listOf(operation.parameters).map((parameter) => api.at(parameter));
  const valuesIn = (where: string): [string, string][] =>
    parameters
      .filter((one) => one.in === where && (one.required === true || where === 'path'))
      .map((one) => [stringOf(one.name), [api.exampleOf(one)].flat().map(stringOf).join()]);
  const inPath = new Map(valuesIn('path'));
  const url = new URL(
    `http://api${template.replace(/\{([^}]+)\}/g, (_whole, name: string) => encodeURIComponent(inPath.get(name) ?? '1'))}`,
  );
  url.search = new URLSearchParams(valuesIn('query')).toString();
  const content = Object.entries(api.at(api.at(operation.requestBody).content));
  const [type, media] = content.find(([key]) => key.includes('json') || key === FORM) ?? [
    'application/json',
    parameters.find((one) => one.in === 'body'),
  ];
  if (!media) return { method, url, headers: valuesIn('header') };
  const example = api.exampleOf(api.at(media));
  const fields = Object.entries(api.at(example)).map(([name, value]): [string, string] => [
    name,
    stringOf(value),
  ]);
  return {
    method,
    url,
    headers: [...valuesIn('header'), ['content-type', type]],
    body: type === FORM ? new URLSearchParams(fields).toString() : JSON.stringify(example),
  };
}

function stepsOf(api: Description, methods: string[], credentials: Credentials): StepSpec[] {
  return Object.entries(api.at(api.root.paths)).flatMap(([template, reference]) => {
    const item = api.at(reference);
    return methods
      .filter((method) => template.startsWith('/') && method in item)
      .map((method) => {
        const own = api.at(item[method]);
        const operation = { ...own, parameters: [...listOf(item.parameters), ...listOf(own.parameters)] };
        const step = stepOf(
          requestOf(api, method.toUpperCase(), template, operation),
          'http://api',
          credentials,
        );
        for (const { where, name, value } of securityOf(api, operation, credentials)) {
          if (where === 'query')
            step.path = `${step.path ?? ''}${step.path?.includes('?') ? '&' : '?'}${name}=${value}`;
          else step.headers = { ...step.headers, [name.toLowerCase()]: value };
        }
        return {
          name: clip(stringOf(own.operationId) || `${method.toUpperCase()} ${template}`, 90),
          ...step,
        };
      });
  });
}

/** A scenario for each operation, so that one that fails does not keep the others from running. */
export function fromOpenApi(root: Mapping, { writes, url: given }: OpenApiOptions): Draft {
  const api = new Description(root);
  const server = serverOf(api);
  const url =
    given && !/^https?:\/\/[^/]+\/./.test(given)
      ? given.replace(/\/$/, '') + server.replace(/^https?:\/\/[^/]*/, '')
      : (given ?? server);
  if (!/^https?:\/\//.test(url)) throw new InputError('the document names no server with a host: pass --url');
  const credentials = new Credentials();
  const all = stepsOf(api, writes ? [...READS, ...WRITES] : READS, credentials);
  const steps = all.slice(0, LIMITS.stepNames);
  if (steps.length === 0)
    throw new InputError(`it has no operation to call${writes ? '' : ' that only reads: pass --writes'}`);
  const size = Math.ceil(steps.length / LIMITS.scenarios);
  const groups = Array.from({ length: Math.ceil(steps.length / size) }, (_, i) =>
    steps.slice(i * size, (i + 1) * size),
  );
  const names = groups.map(([first]) => first?.name ?? '');
  const scenarios = groups.map((group, i): ScenarioSpec => ({
    name: `${names[i] ?? ''}${names.indexOf(names[i] ?? '') < i ? ` ${i}` : ''}`,
    steps: group,
  }));
  const unsafe = writes ? 0 : stepsOf(api, WRITES, new Credentials()).length;
  const notes = [
    "Values come from the document's examples, or are made up: give them ones that exist.",
    ...(unsafe > 0
      ? [`Left out ${plural(unsafe, 'operation')} that may change data; --writes keeps them.`]
      : []),
    ...(all.length > steps.length
      ? [`Left out ${plural(all.length - steps.length, 'operation')} past the limit of ${LIMITS.stepNames}.`]
      : []),
  ];
  return { url, secrets: credentials.names, scenarios, notes };
}
