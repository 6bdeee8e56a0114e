import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { stringify } from 'yaml';
import { afterEachFile } from './cleanup.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const made: string[] = [];
afterEachFile(() => made.splice(0).forEach((folder) => rmSync(folder, { recursive: true, force: true })));

/** Creates a directory with `files`, which is deleted when the test file ends. Objects are written as YAML. */
export function folderWith(files = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'onrush-test-'));
  made.push(folder);
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(
      join(folder, name),
      typeof content === 'string' || Buffer.isBuffer(content) ? content : stringify(content),
    );
  }
  return folder;
}
