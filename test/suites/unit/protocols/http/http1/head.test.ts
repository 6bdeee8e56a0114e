import { expect, test } from 'vitest';
import { parseHead, RecentHeads } from '../../../../../../src/protocols/http/http1/head.js';

test.each(['a', 'ab', 'abc', 'abcd'])(
  'recently seen headers with the value %s are found at any offset, unless a byte differs or has not arrived',
  (value) => {
    const recent = new RecentHeads();
    const head = recent.remember(parseHead(`HTTP/1.1 200 OK\r\nx: ${value}\r\n\r\n`));
    const chunk = Buffer.concat([Buffer.from('...'), head.bytes]);
    expect(recent.find(chunk, 3, chunk.length)).toBe(head);
    expect(recent.find(chunk.subarray(3), 0, head.bytes.length)).toBe(head);
    expect(recent.find(chunk, 3, chunk.length - 1)).toBeUndefined();
    for (let at = 3; at < chunk.length; at++) {
      chunk[at] ^= 1;
      expect(recent.find(chunk, 3, chunk.length), `byte ${at}`).toBeUndefined();
      chunk[at] ^= 1;
    }
  },
);

test('when headers are repeated, the first Location and the last Content-Type are used, and other values are joined', () => {
  const lines = ['Location', 'Content-Type', 'Vary'].flatMap((name) => [`${name}: a`, `${name}: b`]);
  expect({ ...parseHead(['HTTP/1.1 302 Found', ...lines, '', ''].join('\r\n')).headers }).toEqual({
    location: 'a',
    'content-type': 'b',
    vary: 'a, b',
  });
});
