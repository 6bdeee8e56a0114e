import { expect, test } from 'vitest';
import { Acknowledgements } from '../../../../../../src/protocols/http/http2/acknowledgements.js';

test('a frame acknowledges only the requests made before it, and only one frame is outstanding at a time', () => {
  const log = [];
  const acknowledgements = new Acknowledgements(() => log.push('frame'), true);
  const [a, b, c, d] = ['a', 'b', 'c', 'd'].map((name) => ({ onAcknowledged: () => log.push(name) }));
  for (const receiver of [a, b, c]) acknowledgements.request(receiver);
  acknowledgements.receive();
  acknowledgements.request(d);
  acknowledgements.forget(b);
  expect(log.splice(0)).toEqual(['frame']);
  acknowledgements.receive();
  expect(log.splice(0)).toEqual(['frame', 'a', 'c']);
  acknowledgements.receive();
  acknowledgements.receive();
  acknowledgements.request({});
  expect(log).toEqual(['d']);
});
