import { expect, test } from 'vitest';
import { loadK6Script } from '../../../../src/manifest/k6-script.js';

test('the error about a script that is not text names the script', async () => {
  const source = { name: 'test.js', bytes: Buffer.from('// caf\xe9', 'latin1') };
  await expect(loadK6Script(source, { spec: {}, directory: '.', isSecret: false }, {})).rejects.toThrow(
    'test.js: line 1 is not valid UTF-8',
  );
});
