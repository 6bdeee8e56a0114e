import type { Capacity, Result } from '../api/result/result.js';
import { scenariosOf } from '../api/spec/walk.js';
import type { Tally } from '../stats/tally.js';
import { formatCount, plural } from '../text/format.js';
import { whyCouldNotFire } from '../verdict/exit-conditions.js';
import type { Accumulator } from './accumulator.js';

function scenarioNotes({ definition }: Accumulator, { scenarios = [] }: Result, tally: Tally): string[] {
  return scenariosOf(definition.spec)
    .filter(({ name, weight }) => weight !== 0 && tally.total(({ scenario }) => scenario === name).sent === 0)
    .map(({ name }) => {
      const { sent = 0, errors = 0 } = scenarios.find((one) => one.name === name) ?? {};
      return sent === 0
        ? `"${name}" sent nothing, so the verdict says nothing of it.`
        : `"${name}" sent only in the warm-up, so it was not judged: ${formatCount(errors)} of its ${plural(sent, 'request')} failed.`;
    });
}

function conditionNotes({ settings, alarm }: Accumulator, { elapsedMs }: Result, tally: Tally): string[] {
  if (alarm) return [];
  const time = { judgedMs: elapsedMs - settings.warmUpMs, periodMs: settings.periodMs };
  return settings.exitConditions.flatMap((condition) => {
    const why = condition.outcome === 'failed' ? whyCouldNotFire(condition, tally, time) : undefined;
    return why === undefined ? [] : `"${condition.expression}" could not have fired: ${why}.`;
  });
}

/** A level that held is not tried again, so a target that stays down looks like one whose limit is that level. */
export function recoveryNotes({ perSecond, levels }: Capacity): string[] {
  const [last, ...earlier] = levels.toReversed();
  const followsBreak = earlier.some(({ outcome }) => outcome === 'broke');
  if (last?.outcome !== 'broke' || !followsBreak || last.achievedPerSecond >= perSecond / 2) return [];
  return [
    `The last level served only ${formatCount(last.achievedPerSecond)} per second, though ${formatCount(perSecond)} had held. If the target had not recovered from an earlier level, its capacity may be higher: raise search.recoverFor, or lower search.to.`,
  ];
}

/** What the verdict on a run that has ended does not cover, though the manifest asked for it. */
export function unjudgedNotes(accumulator: Accumulator, result: Result, tally: Tally): string[] {
  if (result.capacity) return recoveryNotes(result.capacity);
  if (tally.total().sent === 0) return [];
  return [...scenarioNotes(accumulator, result, tally), ...conditionNotes(accumulator, result, tally)];
}
