import fc from 'fast-check';
import { expect, test } from 'vitest';
import { OpenStreams } from '../../../../../../src/protocols/http/http2/open-streams.js';
import { RUNS } from '../../../../../support/schedules.js';
import { range } from '../../../../../support/specs.js';

test('behaves like a Map when streams open in order and end in any order', () => {
  const property = fc.property(fc.array(fc.option(fc.nat(20), { freq: 2 }), { size: 'medium' }), (events) => {
    const [streams, model] = [new OpenStreams(), new Map()];
    let id = -1;
    for (const ended of events) {
      if (ended === null) {
        const stream = { id: (id += 2) };
        streams.add(stream);
        model.set(id, stream);
      } else for (const held of [streams, model]) held.delete(ended);
    }
    const getState = (held) => [
      held.size,
      [...held.values()],
      range(id + 3).map((one) => [held.has(one), held.get(one)]),
    ];
    expect(getState(streams)).toEqual(getState(model));
  });
  fc.assert(property, RUNS);
});
