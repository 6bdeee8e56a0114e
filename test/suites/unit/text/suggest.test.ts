import { expect, test } from 'vitest';
import { didYouMean } from '../../../../src/text/suggest.js';

test.each([
  ['think_time', ['thinkTime'], 'thinkTime'],
  ['nmae', ['name', 'path'], 'name'],
  ['treshold', ['thresholds'], 'thresholds'],
  ['GetUser', ['SetUser', 'GetUserProfile'], 'GetUserProfile'],
  ['List', ['Post', 'ListOrders'], 'ListOrders'],
  ['List', ['ListUsers', 'ListOrders'], undefined],
  ['tags', ['as', 'path'], undefined],
  ['median', ['mean'], undefined],
  ['minBatches', ['maxBatches'], undefined],
  ['line1', ['line2'], undefined],
  ['cart', ['card', 'carts'], undefined],
  ['name', [], undefined],
])('%s among %j suggests %s', (written, names, name) =>
  expect(didYouMean(written, names)).toBe(name ? ` Did you mean "${name}"?` : ''),
);
