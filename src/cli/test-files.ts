import { isFolder, listFolder } from '../manifest/folder.js';
import type { ManifestOptions } from '../manifest/load.js';
import { InputError } from '../runtime/errors.js';
import { printNotice } from '../runtime/print.js';
import { isUrl } from './manifest.js';

/** Returns whether the arguments of a command are several tests, or a folder of them. */
export function isSuite(paths: readonly string[]): boolean {
  return paths.length > 1 || paths.some(isFolder);
}

/** Returns the files of a suite, with each folder replaced by the tests in it. */
export function listSuiteFiles(paths: readonly string[], { base }: ManifestOptions): { file: string }[] {
  const files = paths.flatMap((path) => {
    if (path === '-' || isUrl(path))
      throw new InputError(
        `${path === '-' ? 'standard input' : 'a URL'} cannot be combined with other tests: name only files and folders`,
      );
    if (!isFolder(path)) return path;
    const { tests, skipped } = listFolder(path, base);
    for (const one of skipped) printNotice(`Skipping ${one.path}: ${one.reason}`);
    if (tests.length === 0) throw new InputError(`${path} has no YAML file with "kind: LoadTest"`);
    return tests;
  });
  return files.map((file) => ({ file }));
}

/** Calls `check` for every test, and then throws one InputError with the problems of all tests. */
export async function checkEach<Test extends { file: string }, Checked>(
  tests: readonly Test[],
  check: (test: Test) => Promise<Checked>,
): Promise<(Test & Checked)[]> {
  const checked: (Test & Checked)[] = [];
  const problems: string[] = [];
  for (const test of tests) {
    const { file } = test;
    try {
      checked.push({ ...test, ...(await check(test)) });
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      problems.push(error.message.includes(file) ? error.message : `${file}: ${error.message}`);
    }
  }
  if (problems.length > 0) throw new InputError(problems.join('\n'));
  return checked;
}
