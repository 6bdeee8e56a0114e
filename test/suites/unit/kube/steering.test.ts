import { expect, test } from 'vitest';
import { getPlannedPercent, listManualSteeringFields } from '../../../../src/kube/steering.js';

const steered = (managers) => ({
  spec: { load: {}, loadPercent: 50 },
  metadata: {
    managedFields: Object.entries(managers).map(([manager, fields]) => ({
      manager,
      fieldsV1: { 'f:spec': Object.fromEntries(fields.map((field) => [`f:${field}`, {}])) },
    })),
  },
});

test.each([
  ['the manifest', { helm: ['load', 'loadPercent'] }, false],
  ['both the manifest and a patch', { helm: ['load', 'loadPercent'], k9s: ['loadPercent'] }, false],
  ['kubectl patch', { helm: ['load'], 'kubectl-patch': ['loadPercent'] }, true],
  [
    'kubectl edit, along with another field',
    { helm: ['load'], 'kubectl-edit': ['loadPercent', 'thresholds'] },
    true,
  ],
  [
    'a tool that manages no field of the test definition',
    { helm: ['load'], k9s: ['loadPercent', 'runKey'] },
    true,
  ],
])('detects whether loadPercent was set by hand when it comes from %s', (_name, managers, byHand) => {
  expect(listManualSteeringFields(steered(managers))).toEqual(byHand ? ['loadPercent'] : []);
  expect([50, undefined, 200].map((first) => getPlannedPercent(steered(managers), first))).toEqual([
    byHand ? 100 : 50,
    100,
    200,
  ]);
});
