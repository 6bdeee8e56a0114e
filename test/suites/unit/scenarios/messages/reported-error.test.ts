import { expect, test } from 'vitest';
import { StreamMessage } from '../../../../../src/api/grammar/stream-message.js';
import { reportsError } from '../../../../../src/scenarios/messages/reported-error.js';

const reports = (json, event) => reportsError(new StreamMessage(JSON.stringify(json), event));

test.each([
  [{}, 'error'],
  [{ error: 'full' }],
  [{ response: { error: { code: 'server_error' } } }, 'response.failed'],
  [{ type: 'response.failed', response: { error: null } }],
  [{ type: 'response.completed', response: { error: { code: 'server_error' } } }],
  [{ type: 'response.done', response: { status: 'failed' } }],
  [{ last_error: { code: 'server_error' } }, 'thread.run.failed'],
  [{ type: 'error', code: 'server_error', message: 'no' }],
  [{ type: 'ERROR', object: { kind: 'Status', code: 410 } }],
  [{ type: 'RUN_ERROR', message: 'no' }],
  [{ object: 'error', message: 'no' }],
  [{ event: 'error' }],
  [{ data: null, errors: [{ message: 'no' }] }, 'next'],
  [{ type: 'next', payload: { errors: [{ message: 'no' }] } }],
])('%j is an error', (json, event?) => expect(reports(json, event)).toBe(true));

test.each([
  [{ error: null }],
  [{ type: 'response.completed', response: { status: 'completed', error: null } }, 'response.completed'],
  [{ type: 'response.incomplete', response: { status: 'incomplete', error: null } }],
  [{ type: 'response.output_text.delta', delta: 'error' }],
  [{ type: 'payment.failed' }, 'payment.failed'],
  [{ type: 'request', response: { error: 'of a logged request' } }],
  [{ errors: [] }],
  [{ errors: 3 }],
  [{ errors: [0.1, 0.2] }],
  ['error'],
  [{ error: 'bytes' }, 'binary'],
])('%j is not an error', (json, event?) => expect(reports(json, event)).toBe(false));
