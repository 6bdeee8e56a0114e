import { refuse } from '../../runtime/errors.js';
import { formatCount } from '../../text/format.js';
import { resolve } from '../settings/settings.js';
import { LIMITS } from '../spec/limits.js';
import type { Spec } from '../spec/spec.js';
import { scenariosOf } from '../spec/walk.js';
import type { At } from './at.js';

export function checkSizes(spec: Spec, at: At): void {
  at([], () => {
    const bytes = Buffer.byteLength(JSON.stringify(spec));
    if (bytes > LIMITS.specBytes) {
      refuse(
        `is ${formatCount(bytes)} bytes, over the limit of ${formatCount(LIMITS.specBytes)}: move inline files out`,
      );
    }
  });
  at(['scenarios'], () => {
    const steps = scenariosOf(spec).reduce((sum, { steps = [] }) => sum + steps.length, 0);
    if (steps > LIMITS.stepNames)
      refuse(`has ${steps} steps in all, over the limit of ${LIMITS.stepNames}: split the test`);
  });
  const { loadMs, warmUpMs } = resolve(spec);
  at(['load'], () => loadMs > 0 || refuse('lasts no time: make holdFor longer than zero'));
  at(
    ['warmUp'],
    () =>
      warmUpMs === 0 ||
      warmUpMs < loadMs ||
      refuse('leaves nothing to judge: shorten it, or lengthen the load'),
  );
}
