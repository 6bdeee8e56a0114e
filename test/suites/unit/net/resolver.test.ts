import { expect, test } from 'vitest';
import { Resolver } from '../../../../src/net/resolver.js';

test('connections are distributed over every DNS record of a name, including a record that is added later', async () => {
  const records = ['10.0.0.1', '10.0.0.2'];
  const resolver = new Resolver(async () => [...records], 0);
  const deal = async () => {
    const dealt = [];
    while (dealt.length < records.length) dealt.push(...(await resolver.pick('headless')));
    return dealt.sort();
  };
  expect(await deal()).toEqual(records);
  records.push('10.0.0.3');
  expect(await deal()).toEqual(records);
});
