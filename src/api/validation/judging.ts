import { refuse } from '../../runtime/errors.js';
import { didYouMean } from '../../text/format.js';
import type { ExitCondition } from '../grammar/exit-condition.js';
import { nameOfSubject, type Threshold } from '../grammar/threshold.js';
import { BUILT_IN_SERIES, SERIES } from '../result/series-names.js';
import { isOfIterations } from '../settings/scope.js';
import { resolve, type Settings } from '../settings/settings.js';
import type { Spec } from '../spec/spec.js';
import { nameOf, scenariosOf } from '../spec/walk.js';
import type { At } from './at.js';

type Asking = Threshold | ExitCondition;

const COUNTER_STATISTICS = ['count', 'sum', 'rate'];

/** Refuses a threshold or an exit condition on something that nothing records. */
export function checkThresholds(spec: Spec, at: At): void {
  const settings = resolve(spec);
  for (const field of ['thresholds', 'exitConditions'] as const) {
    settings[field].forEach((asking: Asking, i) => {
      at([field, i], () => {
        checkSubject(asking, settings);
        checkName(asking, spec, settings);
      });
    });
  }
}

function checkSubject({ series, metric, step }: Asking, { scripted, search }: Settings): void {
  if (metric === 'capacity' && !search) refuse('capacity needs load.search: add it, or remove this');
  if (metric === 'capacity' && step !== undefined)
    refuse(`only the whole run has capacity: remove "${step}:"`);
  if (series === undefined) return;
  const names = Object.keys(BUILT_IN_SERIES);
  // A script names what it records as it runs. A threshold on a name that never appears is Inconclusive.
  if (!names.includes(series) && !scripted)
    refuse(
      `nothing records a series named "${series}".${didYouMean(series, names) || ` There are: ${names.join(', ')}.`}`,
    );
  if (names.includes(series) && series !== SERIES.duration && !COUNTER_STATISTICS.includes(metric))
    refuse(`${series} is a counter, and has no ${metric}: use ${COUNTER_STATISTICS.join(', ')}`);
}

function checkName(asking: Asking, spec: Spec, { scripted }: Settings): void {
  const { step, ofScenario } = asking;
  if (step === undefined || ofScenario) return;
  const scenarios = scenariosOf(spec);
  const steps = scenarios.flatMap(({ steps = [] }) => steps.map(nameOf));
  if (isOfIterations(asking))
    refuse(
      `only the whole run and a scenario have ${nameOfSubject(asking)}: name a scenario, or remove "${step}:"`,
    );
  if (scripted || steps.includes(step)) return;
  const hint = didYouMean(step, [...steps, ...scenarios.map(({ name }) => name)]);
  refuse(
    `no step is named "${step}", and no scenario.${hint || ` The steps are: ${steps.slice(0, 10).join(', ')}.`}`,
  );
}
