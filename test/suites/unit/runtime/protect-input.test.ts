import { linkSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { protectInput, writeOutput } from '../../../../src/runtime/files.js';
import { folderWith } from '../../../support/files.js';

test('a file with the inode of an input is protected only while that input exists', () => {
  const folder = folderWith({ input: 'old' });
  const [input, output] = [join(folder, 'input'), join(folder, 'output')];
  protectInput(input);
  linkSync(input, output);
  expect(() => writeOutput(output, 'new')).toThrow('it is also an input');
  rmSync(input);
  writeOutput(output, 'new');
  expect(readFileSync(output, 'utf8')).toBe('new');
});
