import { refuse } from '../../runtime/errors.js';
import { didYouMean } from '../../text/format.js';
import { RUN_WIDE, type Threshold } from '../grammar/threshold.js';
import { BUILT_IN_SERIES, SERIES } from '../result/series-names.js';
import { resolve, type Settings } from '../settings/settings.js';
import type { Spec } from '../spec/spec.js';
import { nameOf, scenariosOf } from '../spec/walk.js';
import type { At } from './at.js';

const COUNTER_STATISTICS = ['count', 'sum', 'rate'];

export function checkThresholds(spec: Spec, at: At): void {
  const settings = resolve(spec);
  settings.thresholds.forEach((threshold, i) => {
    at(['thresholds', i], () => {
      checkName(threshold, spec, settings);
      if (threshold.series !== undefined) checkSeries(threshold.series, threshold, settings);
      else if (threshold.metric === 'capacity' && !settings.search)
        refuse('capacity needs load.search: add it, or remove this');
    });
  });
}

function checkName(
  { step, ofScenario, series, metric }: Threshold,
  spec: Spec,
  { scripted }: Settings,
): void {
  if (step === undefined) return;
  if (series === undefined && RUN_WIDE.includes(metric))
    refuse(`only the whole run has ${metric}: remove "${step}:"`);
  const scenarios = scenariosOf(spec);
  const steps = scenarios.flatMap(({ steps = [] }) => steps.map(nameOf));
  // A script names its steps as it runs. A threshold on a name that never appears is Inconclusive.
  if (scripted || ofScenario || steps.includes(step)) return;
  const hint = didYouMean(step, [...steps, ...scenarios.map(({ name }) => name)]);
  refuse(
    `no step is named "${step}", and no scenario.${hint || ` The steps are: ${steps.slice(0, 10).join(', ')}.`}`,
  );
}

function checkSeries(series: string, { step, ofScenario, metric }: Threshold, { scripted }: Settings): void {
  const names = Object.keys(BUILT_IN_SERIES);
  if (!names.includes(series)) {
    if (scripted) return;
    refuse(
      `nothing records a series named "${series}".${didYouMean(series, names) || ` There are: ${names.join(', ')}.`}`,
    );
  }
  if (series !== SERIES.duration && !COUNTER_STATISTICS.includes(metric))
    refuse(`${series} is a counter, and has no ${metric}: use ${COUNTER_STATISTICS.join(', ')}`);
  if (step !== undefined && !ofScenario && series !== SERIES.unsent)
    refuse(`a step has no ${series}: name a scenario, or remove "${step}:"`);
}
