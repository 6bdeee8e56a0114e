import { expect, test } from 'vitest';
import { describeNatsTrouble } from '../../../../src/controller/nats-pods.js';

const podOn = (nodeName, ready, containersReady) => ({
  metadata: { name: 'onrush-nats-0' },
  spec: { nodeName },
  status: {
    conditions: [
      { type: 'Ready', status: ready },
      { type: 'ContainersReady', status: containersReady },
    ],
  },
});

test('a NATS pod whose node has stopped responding is reported with the node and a hint', () => {
  expect(describeNatsTrouble([podOn('node-3', 'False', 'True')])).toEqual({
    where: 'Its pod onrush-nats-0 is on the node node-3, which has stopped responding',
    hint: expect.stringMatching(/"kubectl delete node node-3".*highAvailability/),
  });
});

test('the node is not blamed when the NATS container itself has failed', () => {
  expect(describeNatsTrouble([podOn('node-3', 'False', 'False')])).toEqual({
    where: 'Its pod onrush-nats-0 is on the node node-3',
    hint: 'Check the NATS pod and the free space on its volume',
  });
});
