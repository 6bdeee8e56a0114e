import { LIMITS } from '../../api/limits.js';
import type { StepSpec } from '../../api/spec/scenario.js';
import type { Mapping } from '../../manifest/merge.js';
import { refuse } from '../../runtime/errors.js';
import { coerceToList, coerceToString } from '../document.js';
import type { RequestRouter, DraftOptions } from '../draft/aim.js';
import { DraftBuilder, createImportContext } from '../draft/builder.js';
import type { Draft, DraftScenario } from '../draft/draft.js';
import { Description } from './description.js';
import { buildOpenApiRequest } from './request.js';
import { Sampler } from './sample.js';
import { Servers } from './servers.js';

export interface OpenApiOptions extends DraftOptions {
  writes?: boolean;
}

const READS = ['get', 'head'];
const WRITES = ['post', 'put', 'patch', 'delete'];
const UNUSED = ['options', 'trace'];
const PLACES = ['path', 'query', 'header', 'cookie', 'body', 'formData'];

/** Returns the parameters. An operation's parameter replaces a path parameter with the same name and location. */
function listParameters(api: Description, item: Mapping, definition: Mapping): Mapping[] {
  const all = [...coerceToList(item.parameters), ...coerceToList(definition.parameters)].map((one) =>
    api.follow(one),
  );
  const lost = all.find((one) => one.required === true && !PLACES.includes(coerceToString(one.in)));
  if (lost)
    refuse(
      `its parameter ${coerceToString(lost.name)} is "in: ${coerceToString(lost.in)}"; write path, query, header or cookie`,
    );
  return [...new Map(all.map((one) => [JSON.stringify([one.in, one.name]), one])).values()];
}

/**
 * Builds one scenario for each operation, up to the limit on scenarios, so that a failing operation does not stop the
 * others.
 */
function buildScenarios(steps: readonly StepSpec[]): DraftScenario[] {
  const size = Math.ceil(steps.length / LIMITS.scenarios);
  return steps.flatMap((first, i) =>
    i % size === 0 ? { name: first.name ?? '', groups: [{ steps: steps.slice(i, i + size) }] } : [],
  );
}

/** Returns a router for requests whose `origin` is the complete URL of their server. */
function createRouter(url: string): Pick<RequestRouter, 'url' | 'place'> {
  return {
    url,
    place: (request) => ({ request, base: request.origin === url ? undefined : request.origin }),
  };
}

export async function fromOpenApi(root: Mapping, file: string, options: OpenApiOptions): Promise<Draft> {
  const version = coerceToString(root.openapi ?? root.swagger);
  if (!/^[23]\b/.test(version)) refuse(`its version is "${version}": convert it to Swagger 2 or OpenAPI 3`);
  const api = await Description.load(root, file);
  const context = createImportContext();
  const { notes } = context;
  const servers = new Servers(root, options, notes);
  const builder = new DraftBuilder(context, createRouter(servers.url), options.name);
  const sampler = new Sampler(api, notes);
  const steps: StepSpec[] = [];

  const add = (template: string, item: Mapping, key: string): void => {
    const [method, definition] = [key.toUpperCase(), api.follow(item[key])];
    if (UNUSED.includes(key)) refuse('these methods only query the server');
    if (WRITES.includes(key) && !options.writes) refuse('these may change data, and --writes keeps them');
    if (steps.length >= LIMITS.stepNames) refuse(`a test has at most ${LIMITS.stepNames} steps`);
    const label = `${method} ${template}`;
    const parameters = listParameters(api, item, definition);
    const operation = { ...context, api, sampler, method, template, label, definition, parameters };
    const base = servers.getBaseUrl(
      coerceToList(definition.servers).length > 0 ? definition.servers : item.servers,
    );
    steps.push(
      builder.buildStep(
        buildOpenApiRequest(operation, base),
        coerceToString(definition.operationId) || label,
      ),
    );
  };
  for (const [written, reference] of Object.entries(api.follow(root.paths))) {
    if (written.startsWith('x-')) continue;
    const template = written.replace(/^\/?/, '/');
    const item = notes.attempt(template, () => api.follow(reference)) ?? {};
    for (const key of [...READS, ...WRITES, ...UNUSED].filter((method) => method in item))
      notes.attempt(`${key.toUpperCase()} ${template}`, () => {
        add(template, item, key);
      });
  }
  if (steps.length > 0)
    notes.add(
      "Values come from the document's examples, or are generated: replace them with values that exist.",
    );
  return builder.finish(buildScenarios(steps));
}
