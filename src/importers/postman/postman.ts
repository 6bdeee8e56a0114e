import { LIMITS } from '../../api/limits.js';
import type { StepSpec } from '../../api/spec/scenario.js';
import type { Mapping } from '../../manifest/merge.js';
import { refuse } from '../../runtime/errors.js';
import { clip } from '../../text/format.js';
import { coerceToMapping, coerceToString } from '../document.js';
import { RequestRouter, type DraftOptions } from '../draft/aim.js';
import { DraftBuilder, createImportContext, refuseEmpty, type ImportContext } from '../draft/builder.js';
import type { Draft, StepGroup } from '../draft/draft.js';
import type { Notes } from '../draft/notes.js';
import type { DraftAddress } from '../draft/request.js';
import { WITHOUT_FOLLOWING } from '../draft/step.js';
import { listPostmanItems, type Item } from './items.js';
import { buildPostmanRequest } from './request.js';
import { listEnabledEntries, readEnvironment, PostmanScope } from './variables.js';

export interface PostmanOptions extends DraftOptions {
  /** The path of an exported environment. */
  environment?: string;
}

const SUPPORTED_SETTINGS = ['disableBodyPruning', 'followRedirects'];

function buildExpectation({ scripts, behavior }: Item, notes: Notes): StepSpec['expect'] {
  for (const [key, value] of Object.entries(behavior))
    if (!SUPPORTED_SETTINGS.includes(key) && coerceToString(value) !== '{}')
      notes.omit(key, "these are Postman's settings for a request");
  const status = scripts.findLast((script) => script.statuses.length > 0)?.statuses;
  if (status) return { status };
  return behavior.followRedirects === false ? { status: WITHOUT_FOLLOWING } : undefined;
}

/**
 * Records in `scope` the variables that the item's scripts of one kind set. Only a test script can become a capture.
 */
function applyScripts(
  { scripts }: Item,
  kind: 'pre-request' | 'test',
  scope: PostmanScope,
  step?: StepSpec,
): void {
  for (const { sets } of scripts.filter((script) => script.kind === kind))
    for (const [name, capture] of sets)
      scope.setByScript(name, step && capture && { step, name, capture, isToken: true });
}

/** Returns the addresses of the requests before any step is built. Notes and variables from this pass are discarded. */
function findAddresses(items: readonly Item[], definitions: readonly Mapping[]): DraftAddress[] {
  const context = createImportContext();
  const scope = new PostmanScope(definitions, context);
  return items.flatMap(
    (item) => context.notes.attempt('', () => buildPostmanRequest(item, scope, context)) ?? [],
  );
}

function buildGroups(
  items: readonly Item[],
  scope: PostmanScope,
  builder: DraftBuilder,
  context: ImportContext,
): StepGroup[] {
  const { notes } = context;
  const groups: StepGroup[] = [];
  let count = 0;
  for (const item of items) {
    applyScripts(item, 'pre-request', scope);
    const step = notes.attempt(item.label, () => {
      if (count >= LIMITS.stepsPerScenario)
        refuse(`a scenario has at most ${LIMITS.stepsPerScenario} steps; export a folder at a time`);
      return builder.buildStep(buildPostmanRequest(item, scope, context), item.name);
    });
    applyScripts(item, 'test', scope, step);
    if (!step) continue;
    count++;
    step.expect = buildExpectation(item, notes);
    const last = groups.at(-1);
    if (last && (last.heading?.name ?? '/') === (item.folder || '/')) last.steps.push(step);
    else
      groups.push({
        heading: item.folder || last ? { kind: 'folder', name: item.folder || '/' } : undefined,
        steps: [step],
      });
  }
  return groups;
}

/** Builds a draft with one scenario, which sends the collection's requests in the same order as Postman. */
export function fromPostman(collection: Mapping, options: PostmanOptions): Draft {
  const context = createImportContext();
  const { notes } = context;
  const definitions = [
    ...listEnabledEntries(collection.variable),
    ...(options.environment === undefined ? [] : readEnvironment(options.environment)),
  ];
  const items = listPostmanItems(collection, notes);
  if (items.length === 0) refuseEmpty(notes);
  const aim = new RequestRouter(findAddresses(items, definitions), options, notes);
  const builder = new DraftBuilder(context, aim, options.name);
  const groups = buildGroups(items, new PostmanScope(definitions, context), builder, context);
  return builder.finish([
    { name: clip(coerceToString(coerceToMapping(collection.info).name).trim(), 100) || 'collection', groups },
  ]);
}
