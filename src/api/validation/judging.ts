import { refuse } from '../../runtime/errors.js';
import { didYouMean } from '../../text/format.js';
import { parseThreshold, RUN_WIDE } from '../grammar/threshold.js';
import type { Spec } from '../spec/spec.js';
import { nameOf, scenariosOf } from '../spec/walk.js';
import type { At } from './at.js';

export function checkThresholds(spec: Spec, at: At): void {
  const scenarios = scenariosOf(spec);
  const steps = scenarios.flatMap(({ steps = [] }) => steps.map(nameOf));
  // A script names its steps as it runs. A threshold on a name that never appears is Inconclusive.
  const scripted = scenarios.some(({ script }) => script);
  spec.thresholds?.map(parseThreshold).forEach(({ step, metric }, i) => {
    at(['thresholds', i], () => {
      if (metric === 'capacity' && !spec.load.search)
        refuse('capacity needs load.search: add it, or remove this');
      if (step === undefined) return;
      if (RUN_WIDE.includes(metric)) refuse(`only the whole run has ${metric}: remove "${step}:"`);
      if (scripted || steps.includes(step)) return;
      refuse(
        `no step is named "${step}".${didYouMean(step, steps) || ` The steps are: ${steps.slice(0, 10).join(', ')}.`}`,
      );
    });
  });
}
