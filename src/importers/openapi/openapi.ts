import type { StepSpec } from '../../api/spec/scenario.js';
import type { Spec } from '../../api/spec/spec.js';
import type { Mapping } from '../../manifest/merge.js';
import { InputError, refuse } from '../../runtime/errors.js';
import { coerceToList, coerceToString } from '../document.js';
import type { RequestRouter, DraftOptions } from '../draft/aim.js';
import { DraftBuilder, createImportContext } from '../draft/builder.js';
import type { Draft } from '../draft/draft.js';
import { splitAt } from '../draft/text.js';
import { Description } from './description.js';
import type { Inputs } from './inputs.js';
import { listOperations, type ApiOperation } from './operation.js';
import { buildOpenApiRequest } from './request.js';
import { Resources } from './resources.js';
import { Sampler } from './sample.js';
import { buildScenarios, planChains } from './scenarios.js';
import { selectOperations, type SelectionOptions } from './selection.js';
import { Servers } from './servers.js';
import type { DocumentSource } from './source.js';

export interface OpenApiOptions extends DraftOptions, SelectionOptions {
  /** Values for parameters, each as `NAME=VALUE`. */
  param?: string[];
}

/** Returns a router for requests whose `origin` is the complete URL of their server. */
function createRouter(url: string): Pick<RequestRouter, 'url' | 'place'> {
  return {
    url,
    place: (request) => ({ request, base: request.origin === url ? undefined : request.origin }),
  };
}

function parseParams(written: readonly string[]): Map<string, string> {
  const pairs = written.map((one, i) => {
    const [name, value] = splitAt(one, '=');
    if (!name || !value)
      refuse(`--param number ${i + 1} is not a name and a value: write it like --param org=acme`);
    return [name, value] as const;
  });
  return new Map(pairs);
}

/**
 * Returns the first load of a test that writes. It has one user, because many development servers reject concurrent
 * writes, and it is long enough for every scenario to run.
 */
function buildWritingLoad(scenarios: number): Spec['load'] {
  return { users: { count: 1, holdFor: `${Math.max(10, 2 * scenarios)}s` }, thinkTime: '100ms' };
}

function buildDraft(
  api: Description,
  source: DocumentSource,
  options: OpenApiOptions,
  asksForIds: boolean,
): Draft {
  const params = parseParams(options.param ?? []);
  const { notes, variables } = createImportContext();
  const operations = listOperations(api, notes);
  const selection = selectOperations(operations, options);
  const servers = new Servers(
    api.root,
    options,
    notes,
    source.url.protocol === 'file:' ? undefined : source.url,
  );
  const builder = new DraftBuilder({ notes, variables }, createRouter(servers.url), options.name);
  const sampler = new Sampler(api, notes);
  const resources = new Resources(api, operations, selection.named);

  // An operation has one name in all scenarios, so that one threshold covers it.
  const stepNames = new Map<ApiOperation, string>();
  const buildStep = (operation: ApiOperation, inputs: Inputs): StepSpec => {
    const { definition, item, id, label } = operation;
    const base = servers.getBaseUrl(
      coerceToList(definition.servers).length > 0 ? definition.servers : item.servers,
    );
    const step = builder.buildStep(
      buildOpenApiRequest({ api, sampler, notes, variables, operation, inputs }, base),
    );
    const name = stepNames.get(operation) ?? builder.reserveStepName(id.trim() || label);
    stepNames.set(operation, name);
    return { name, ...step };
  };
  const unused = new Set(params.keys());
  const findParam = (name: string): string | undefined => {
    unused.delete(name);
    return params.get(name);
  };
  const writes = options.writes ?? false;
  const chains = planChains(
    { api, resources, sampler, variables, selection, writes, asksForIds, findParam, buildStep },
    notes,
  );
  const scenarios = buildScenarios(chains);
  for (const name of unused) refuse(`--param ${name} matches no parameter of the selected operations`);
  if (!chains.some(({ chain }) => [...chain.calls].some(({ effect }) => effect !== 'read')))
    return builder.finish(scenarios);
  notes.add('This test writes, so it starts with one user: raise load.users.count once it passes.');
  return { ...builder.finish(scenarios), settings: { load: buildWritingLoad(scenarios.length) } };
}

export async function fromOpenApi(
  root: Mapping,
  source: DocumentSource,
  options: OpenApiOptions,
): Promise<Draft> {
  const version = coerceToString(root.openapi ?? root.swagger);
  if (!/^[23]\b/.test(version)) refuse(`its version is "${version}": convert it to Swagger 2 or OpenAPI 3`);
  const api = await Description.load(root, source);
  try {
    return buildDraft(api, source, options, false);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    // A test that asks for IDs is better than none.
    return buildDraft(api, source, options, true);
  }
}
