import fc from 'fast-check';
import { expect, test } from 'vitest';
import { LIMITS } from '../../../../../../src/api/limits.js';
import { createFraming } from '../../../../../../src/protocols/http/streams/framing.js';

function read(type, pieces) {
  const messages = [];
  const framing = createFraming(type, ({ event, id, text }) => messages.push([event, id, text]));
  for (const piece of pieces) framing.feed(piece);
  framing.end();
  return messages;
}

function expectForAnySplit(type, text, wanted) {
  const cuts = fc.uniqueArray(fc.integer({ min: 1, max: text.length - 1 }));
  const property = fc.property(cuts, (at) => {
    const bounds = [0, ...at.sort((a, b) => a - b)];
    const pieces = bounds.map((from, i) => text.slice(from, bounds[i + 1]));
    expect(read(type, pieces)).toEqual(wanted);
  });
  fc.assert(property, { seed: 1 });
}

test.each(['\n', '\r\n', '\r'])(
  'events whose lines end in %j are parsed the same however the text is split',
  (end) => {
    const text =
      ': hello\n\nid: 7\nevent: a\ndata: 1\ndata:2\n\nretry: 5\n\ndata: 3\n\nid\ndata\n\ndata: unfinished\n';
    expectForAnySplit('Text/Event-Stream; charset=utf-8', text.replaceAll('\n', end), [
      ['a', '7', '1\n2'],
      ['message', '7', '3'],
      ['message', '', ''],
    ]);
  },
);

test('an event that ends in CR is delivered without waiting for the next event', () => {
  const texts = [];
  createFraming('text/event-stream', ({ text }) => texts.push(text)).feed('data: 1\r\r');
  expect(texts).toEqual(['1']);
});

test.each([
  'application/x-ndjson',
  'application/jsonl',
  'application/json-seq',
  'application/json',
  'text/plain',
])('lines of %s are parsed the same however the text is split', (type) =>
  expectForAnySplit(
    type,
    '{"a":1}\r\n\n \n\x1e2\nlast',
    ['{"a":1}', '2', 'last'].map((text) => ['message', '', text]),
  ),
);

const MEGABYTE = 'x'.repeat(2 ** 20);

test.each([
  ['a line', 'text/plain', MEGABYTE],
  ["an event's line", 'text/event-stream', `data: ${MEGABYTE}`],
  ['an event of many lines', 'text/event-stream', `data: ${MEGABYTE}\n`],
])('%s that never ends fails at the message size limit', (_what, type, piece) =>
  expect(() => read(type, new Array(9).fill(piece))).toThrow(
    `over the limit of ${LIMITS.messageBytes} bytes`,
  ),
);
