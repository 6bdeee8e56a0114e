import { PassThrough } from 'node:stream';
import { expect, onTestFinished, test, vi } from 'vitest';
import { guardStream } from '../../../../../src/engine/secrets/guard.js';
import { Redactor } from '../../../../../src/engine/secrets/redactor.js';
import { range } from '../../../../support/specs.js';

function guarded() {
  const [stream, redactor, written] = [new PassThrough(), new Redactor(), []];
  redactor.add('wörd-77');
  guardStream(stream, redactor, (text, done) => (written.push(text), done()));
  return { write: (chunk) => stream.write(chunk), output: () => written.join('') };
}

test('masks a secret that is split across writes at any byte, and loses nothing else', () => {
  const bytes = Buffer.from('a\nb wörd-77 c\nd');
  for (const at of range(bytes.length)) {
    const { write, output } = guarded();
    for (const chunk of [bytes.subarray(0, at), bytes.subarray(at), '']) write(chunk);
    expect(output()).toBe('a\nb [secret] c\nd');
  }
});

test('masks a credential that is printed in color', () => {
  const { write, output } = guarded();
  write("{ token: \x1b[32m'abc123'\x1b[39m }\n");
  expect(output()).toBe("{ token: '[secret]' }\n");
});

test('flushes an incomplete line after a second', () => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const { write, output } = guarded();
  write('...');
  expect(output()).toBe('');
  vi.advanceTimersByTime(1000);
  expect(output()).toBe('...');
});
