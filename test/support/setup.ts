// Vitest runs this before every test file.
import { afterAll } from 'vitest';
import { cleanUp } from './cleanup.js';
import { ROOT } from './files.js';

afterAll(async () => {
  // The next file may run in this process, and this file may have changed its working directory.
  process.chdir(ROOT);
  await cleanUp();
});
