import type { StepSpec } from '../../api/spec/scenario.js';
import { withDependencies, type Call, type CapturedVariable } from './call.js';
import type { Chain } from './chain.js';
import type { Effect } from './effects.js';

/* This file writes the calls of a chain as steps. */

/** The order of a chain's calls. A record is read and changed before an action can put it in a final state. */
const ORDER: Effect[] = ['create', 'read', 'update', 'action', 'bulk', 'delete'];

/** An action may start work in the background, which would conflict with an immediate change to the same record. */
const SETTLE_TIME = '250ms';

function getRank({ effect, needs }: Call): number {
  return effect === 'read' && needs.length === 0 ? -1 : ORDER.indexOf(effect);
}

/** Returns the names of the listed values that a call depends on. They are not set if their list is empty. */
function listUncertainNames({ needs }: Call): string[] {
  return [...new Set(needs.filter(({ list }) => list !== undefined).map(({ name }) => name))];
}

function writeCall(call: Call, captured: readonly CapturedVariable[]): StepSpec[] {
  const { name, ...request } = call.step;
  const when = listUncertainNames(call)
    .map((variable) => `has(vars.${variable})`)
    .join(' && ');
  const capture = Object.fromEntries(captured.map((one) => [one.list ?? one.name, one.capture]));
  const picks = captured.flatMap(({ name: variable, list }) =>
    list === undefined
      ? []
      : {
          when: `${when && `has(vars.${list}) && `}size(vars.${list}) > 0`,
          set: { [variable]: `pick(vars.${list})` },
        },
  );
  return [
    ...(Object.keys(call.set).length > 0 ? [{ set: call.set }] : []),
    { name, ...(when && { when }), ...request, ...(captured.length > 0 && { capture }) },
    ...picks,
  ];
}

/**
 * Returns the steps of a chain. Records are deleted last, in the reverse order of their creation. A step goes on after
 * a failure unless everything that follows depends on it. `isLast` means that the scenario ends with this chain.
 */
export function writeChain({ calls, cleanups }: Chain, isLast: boolean): StepSpec[] {
  const deletes = new Set(cleanups.values());
  const others = [...calls].filter((call) => !deletes.has(call)).sort((a, b) => getRank(a) - getRank(b));
  const ordered = [...withDependencies(others)];
  const variables = [...new Set([...calls].flatMap(({ needs }) => needs))];
  const write = (call: Call, settings: StepSpec): StepSpec[] =>
    writeCall(
      call,
      variables.filter(({ source }) => source === call),
    ).map((step) => (step.set ? step : { ...step, ...settings }));
  const goOn = { onFailure: 'continue' } as const;
  const work = ordered.flatMap((call, i) => {
    const blocksNothing = isLast && ordered.slice(i).every((later) => withDependencies([later]).has(call));
    return write(call, {
      ...(call.effect === 'action' && { thinkTime: SETTLE_TIME }),
      ...(!blocksNothing && goOn),
    });
  });
  const cleanup = ordered.toReversed().flatMap((create) => cleanups.get(create) ?? []);
  return [...work, ...cleanup.flatMap((call) => write(call, { always: true, ...(!isLast && goOn) }))];
}
