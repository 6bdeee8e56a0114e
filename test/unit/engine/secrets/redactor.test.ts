import { expect, test } from 'vitest';
import { Redactor } from '../../../../src/engine/secrets/redactor.js';

test('a secret is masked in every spelling that a request gives it', () => {
  const secret = 'p@ss "wörd"/<1>&';
  const redactor = new Redactor();
  redactor.add(secret);
  const form = new URLSearchParams({ a: secret }).toString().slice(2);
  for (const spelling of [
    secret,
    encodeURIComponent(secret),
    form,
    JSON.stringify(secret).slice(1, -1),
    Buffer.from(secret).toString('base64'),
  ])
    expect(redactor.redact(`a ${spelling} b`)).toBe('a [secret] b');
  for (const user of ['a', 'ab', 'abc'])
    expect(redactor.redact(Buffer.from(`${user}:${secret}`).toString('base64'))).toContain('[secret]');
});
