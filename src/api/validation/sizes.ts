import { refuse } from '../../runtime/errors.js';
import { formatCount } from '../../text/format.js';
import type { CheckAt } from '../fields/protocol.js';
import { LIMITS } from '../limits.js';
import { resolve } from '../settings/settings.js';
import { isRequest, listScenarioSteps } from '../spec/flows.js';
import { collectSpecNames } from '../spec/names.js';
import type { Spec } from '../spec/spec.js';
import { listStepOwners } from '../spec/walk.js';

export function checkSpecSize(spec: Spec, at: CheckAt): void {
  at([], () => {
    const bytes = Buffer.byteLength(JSON.stringify(spec));
    if (bytes > LIMITS.specBytes) {
      refuse(
        `is ${formatCount(bytes)} bytes, over the limit of ${formatCount(LIMITS.specBytes)}: move inline files out`,
      );
    }
  });
}

export function checkSizes(spec: Spec, at: CheckAt): void {
  checkNameCounts(spec, at);
  const { loadMs, warmUpMs } = resolve(spec);
  at(['load'], () => loadMs > 0 || refuse('has a duration of zero: make holdFor longer than zero'));
  at(['warmUp'], () => {
    if (warmUpMs > 0 && warmUpMs >= loadMs)
      refuse('leaves nothing to judge: shorten it, or lengthen the load');
  });
}

/**
 * Checks the limits on names. Each scenario has its own statistics, so a flow that two scenarios share counts twice.
 */
function checkNameCounts(spec: Spec, at: CheckAt): void {
  const scenarios = listStepOwners(spec);
  const requests = scenarios.flatMap((scenario) => listScenarioSteps(spec, scenario)).filter(isRequest);
  const names = scenarios.map((scenario) => collectSpecNames(spec, [scenario]));
  const recorded = requests.flatMap(({ record = {} }) => Object.keys(record));
  const counts = [
    ['steps', requests.length, LIMITS.stepNames],
    ['flows', names.flatMap(({ flows }) => flows).length, LIMITS.flowNames],
    ['checks', names.flatMap(({ checks }) => checks).length, LIMITS.checkNames],
    ['recorded names', collectSpecNames(spec).records.length, LIMITS.recordNames],
    ['recorded values', recorded.length, LIMITS.recordedSeries],
  ] as const;
  for (const [what, count, limit] of counts) {
    if (count > limit)
      at(['scenarios'], () =>
        refuse(`has ${count} ${what} in total, over the limit of ${limit}: split the test`),
      );
  }
}
