import { LIMITS } from '../../api/limits.js';
import type { DraftScenario } from '../draft/draft.js';
import { formatNameList, type Notes } from '../draft/notes.js';
import { findFreeName, toDisplayName } from '../draft/text.js';
import { Chain, type ChainContext } from './chain.js';
import { groupBy } from './groups.js';
import type { ApiOperation } from './operation.js';
import { getShape } from './path.js';
import type { Resources } from './resources.js';
import { writeChain } from './steps.js';

/** A call is written as up to three steps, with those that set its variables. */
const MAX_CALLS_PER_SCENARIO = Math.floor(LIMITS.stepsPerScenario / 3);

interface NamedChain {
  name: string;
  chain: Chain;
}

/** Returns the path of the outermost collection that an operation belongs to, if there is one. */
function findFamily(operation: ApiOperation, resources: Resources): string | undefined {
  const sources = resources.links.listInto(operation).map(({ source }) => source);
  const [owner] = [operation, ...sources].flatMap(({ segments }) =>
    segments.flatMap((_one, i) => resources.findAt(segments.slice(0, i + 1)) ?? []),
  );
  return owner && getShape(owner.collection);
}

/** Plans a chain for each family of operations, and for each operation that has no family. */
export function planChains(context: ChainContext, notes: Notes): NamedChain[] {
  const { selection, resources } = context;
  const families = groupBy(
    selection.operations,
    (operation) => findFamily(operation, resources) ?? operation,
  );
  let room: number = LIMITS.stepNames;
  const chains = [...families].flatMap(([family, operations]) => {
    const chain = new Chain(context);
    for (const operation of operations)
      notes.attempt(operation.label, () => {
        chain.add(operation, Math.min(room, MAX_CALLS_PER_SCENARIO));
      });
    room -= chain.calls.size;
    const [first] = chain.calls;
    if (!first) return [];
    const isFamily = typeof family === 'string' && chain.calls.size > 1;
    return { name: isFamily ? family.slice(1) : (first.step.name ?? ''), chain };
  });
  noteChains(
    chains.map(({ chain }) => chain),
    context,
    notes,
  );
  return chains;
}

/** Deals the chains to scenarios. Beyond the limit on scenarios, each chain joins the shortest scenario. */
function dealChains(chains: readonly NamedChain[]): NamedChain[][] {
  const scenarios = chains.slice(0, LIMITS.scenarios).map((one) => [one]);
  const count = (scenario: NamedChain[]): number =>
    scenario.reduce((sum, { chain }) => sum + chain.calls.size, 0);
  for (const one of chains.slice(LIMITS.scenarios))
    scenarios.reduce((a, b) => (count(b) < count(a) ? b : a)).push(one);
  return scenarios;
}

function noteChains(chains: readonly Chain[], { selection }: ChainContext, notes: Notes): void {
  const calls = chains.flatMap((chain) => [...chain.calls]);
  const permanent = chains.flatMap(({ calls: own, cleanups }) =>
    [...own].filter((call) => call.effect === 'create' && !cleanups.has(call)),
  );
  const added = calls.filter(({ operation }) => !selection.operations.has(operation));
  const list = (some: typeof calls): string =>
    formatNameList([...new Set(some.map((one) => one.operation.label))]);
  if (permanent.length > 0)
    notes.add(`Nothing deletes what ${list(permanent)} creates, so each iteration may leave records behind.`);
  if (added.length > 0)
    notes.add(`Added ${list(added)}: the selected operations need these for IDs or cleanup.`);
  for (const note of calls.flatMap((call) => call.notes)) notes.add(note);
}

/** Builds a scenario for each chain, so that a failing operation does not stop unrelated ones. */
export function buildScenarios(chains: readonly NamedChain[]): DraftScenario[] {
  const names = new Set<string>();
  return dealChains(chains).map((own) => {
    const name = findFreeName(toDisplayName(own[0]?.name ?? ''), ' ', names);
    names.add(name);
    const groups = own.map(({ chain }, i) => ({ steps: writeChain(chain, i === own.length - 1) }));
    return { name, groups };
  });
}
