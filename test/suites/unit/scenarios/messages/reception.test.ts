import { expect, test } from 'vitest';
import { StreamMessage } from '../../../../../src/api/grammar/stream-message.js';
import { Reception } from '../../../../../src/scenarios/messages/reception.js';

test.each(['only', 'until', 'failOn'])('a condition in %s that throws fails the step', (field) => {
  const holds = () => {
    throw new Error('it is not true or false');
  };
  const reply = { timedFrom: 0 };
  const reception = new Reception({ [field]: { holds } }, {}, reply);
  expect(reception.take(new StreamMessage('a'))).toBe(true);
  reception.conclude();
  expect(reply.failure).toEqual({ kind: 'expression', message: 'it is not true or false' });
});
