import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { Redactor } from '../../../../src/engine/secrets/redactor.js';
import { TransientSecrets } from '../../../../src/engine/secrets/transient.js';

const newToken = () => ({ value: randomBytes(300).toString('base64url'), generation: undefined });

test('however many are added, two generations are kept, and a token in use is always in one', () => {
  const secrets = new TransientSecrets(20_000);
  const isKnown = ({ value }) => secrets.matchers.some((matcher) => matcher.find(value).length > 0);
  const [inUse, idle] = [newToken(), newToken()];
  secrets.add(idle);
  for (let i = 0; i < 2000; i++) {
    if (i % 100 === 0) secrets.add(inUse);
    secrets.add(newToken());
    expect(isKnown(inUse)).toBe(true);
  }
  expect(isKnown(idle)).toBe(false);
  expect(secrets.matchers.map(({ size }) => size < 21_000)).toEqual([true, true]);
});

test('a token is masked whole, in part and encoded, the thousandth as the first', () => {
  const redactor = new Redactor();
  const tokens = Array.from({ length: 1000 }, newToken);
  for (const token of tokens) redactor.addTransient(token);
  for (const { value } of [tokens[0], tokens[999]]) {
    expect(redactor.redact(`<${value}> <${btoa(value)}>`)).toBe('<[secret]> <[secret]>');
    expect(redactor.redact(value.slice(3, 18))).toContain('[secret]');
  }
});
