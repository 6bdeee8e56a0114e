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
  ['its manifest', { helm: ['load', 'loadPercent'] }, false],
  ['its manifest and a patch alike', { helm: ['load', 'loadPercent'], k9s: ['loadPercent'] }, false],
  ['kubectl patch', { helm: ['load'], 'kubectl-patch': ['loadPercent'] }, true],
  ['kubectl edit, with more', { helm: ['load'], 'kubectl-edit': ['loadPercent', 'thresholds'] }, true],
  ['a tool that holds none of the test', { helm: ['load'], k9s: ['loadPercent', 'runKey'] }, true],
])('loadPercent from %s', (_name, managers, byHand) => {
  expect(listManualSteeringFields(steered(managers))).toEqual(byHand ? ['loadPercent'] : []);
  expect([50, undefined, 200].map((first) => getPlannedPercent(steered(managers), first))).toEqual([
    byHand ? 100 : 50,
    100,
    200,
  ]);
});
