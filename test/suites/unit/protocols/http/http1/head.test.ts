import { expect, test } from 'vitest';
import { parseHead, RecentHeads } from '../../../../../../src/protocols/http/http1/head.js';

test.each(['a', 'ab', 'abc', 'abcd'])(
  'a recent head with the value %s is found wherever it stands, unless a byte differs or is yet to come',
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

test('of repeated headers the first Location counts and the last Content-Type, and the others are joined', () => {
  const lines = ['Location', 'Content-Type', 'Vary'].flatMap((name) => [`${name}: a`, `${name}: b`]);
  expect({ ...parseHead(['HTTP/1.1 302 Found', ...lines, '', ''].join('\r\n')).headers }).toEqual({
    location: 'a',
    'content-type': 'b',
    vary: 'a, b',
  });
});
