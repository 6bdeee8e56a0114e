import { expect, test } from 'vitest';
import { imported } from '../../support/imported.js';

test('a HAR file loses its assets and third parties, unless they are asked for', () => {
  const entry = (url, mimeType = 'text/html') => ({
    request: { method: 'GET', url },
    response: { status: 200, content: { mimeType } },
  });
  const har = {
    log: {
      entries: [
        entry('https://www.shop.example/'),
        entry('https://www.shop.example/logo', 'image/png'),
        entry('https://api.shop.example/me'),
        entry('https://ads.example.org/'),
      ],
    },
  };
  expect(imported(har).steps).toEqual([{ path: '/' }, { url: 'https://api.shop.example/me' }]);
  expect(imported(har, { assets: true, allHosts: true }).steps).toHaveLength(4);
});
