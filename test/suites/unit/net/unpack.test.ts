import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { respondWith, iterateOnce } from '../../../support/once.js';

const TEXT = 'hello, hello, and goodbye';
const PACKED = gzipSync(TEXT);
const joined = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
/** This gzip stream has an extra field, a name and a comment in its header. */
const NAMED = joined(
  [0x1f, 0x8b, 8, 28],
  PACKED.subarray(4, 10),
  '\x02\0\0\0a.txt\0note\0',
  PACKED.subarray(10),
);

async function collectFailures(body) {
  const steps = [{ path: '/', expect: { bodyMatches: `^${TEXT}$` } }];
  return (await iterateOnce({ steps }, respondWith(body, { 'content-encoding': 'gzip' }))).failures;
}

test.each([
  ['with a line end after it', joined(PACKED, '\n')],
  ['with text after it', joined(NAMED, '<!-- 12 ms -->')],
  ['with no trailer', NAMED.subarray(0, -8)],
  ['with half a trailer', PACKED.subarray(0, -4)],
  ['in two members', joined(gzipSync(TEXT.slice(0, 5)), gzipSync(TEXT.slice(5)))],
])('gzip %s is read', async (_how, body) => expect(await collectFailures(body)).toEqual([]));

test.each([
  ['that is cut short', PACKED.subarray(0, -10)],
  ['that ends within its header', NAMED.subarray(0, 16)],
  ['whose second member is cut short', joined(PACKED, PACKED.subarray(0, -10))],
  ['with a wrong checksum', joined(PACKED.subarray(0, -8), 'xxxx', PACKED.subarray(-4), '\n')],
  ['that is plain text', TEXT],
])('gzip %s is an error', async (_how, body) =>
  expect(await collectFailures(body)).toEqual([expect.stringMatching(/^body: .* could not be decompressed/)]),
);
