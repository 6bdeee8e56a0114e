import { chmodSync, readFileSync, symlinkSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { expect } from 'vitest';
import { EXIT_CODES } from '../../src/api/result/reasons.js';
import { CLI, start } from '../environments/processes.js';
import { folderWith, ROOT } from './files.js';

const findCodeBlocks = (markdown, language) =>
  Array.from(markdown.matchAll(new RegExp(`^\`\`\`${language}\n([^]*?)^\`\`\``, 'gm')), ([, text]) => text);

/** Returns each command in a page's `console` blocks, with the output that is shown under it. */
function commandsIn(markdown) {
  return findCodeBlocks(markdown, 'console')
    .flatMap((block) => block.split(/^\$ /m).slice(1))
    .map((text) => text.split('\n'))
    .map(([command, ...shown]) => ({ command, shown }));
}

const page = readFileSync(join(ROOT, 'docs/tutorial.md'), 'utf8');
const [here, onCluster] = page.split(/^## .*on a cluster$/im);

export const TUTORIAL = {
  manifest: findCodeBlocks(page, 'yaml')[0],
  here: commandsIn(here),
  onCluster: commandsIn(onCluster),
};

/**
 * Returns a function that runs commands as a reader would: in a directory with the examples and the tutorial's
 * manifest, and with `onrush` on the PATH.
 */
export function readersShell({ manifest = TUTORIAL.manifest, env = {} } = {}) {
  const cwd = folderWith({
    'shop.yaml': manifest,
    'bin/onrush': `#!/bin/sh\nexec "${process.execPath}" "${CLI}" "$@"\n`,
  });
  chmodSync(join(cwd, 'bin/onrush'), 0o755);
  symlinkSync(join(ROOT, 'examples'), join(cwd, 'examples'));
  const PATH = join(cwd, 'bin') + delimiter + process.env.PATH;
  return (command) => start('bash', ['-c', `exec 2>&1; exec ${command}`], { cwd, env: { ...env, PATH } });
}

/**
 * Returns the part of a line that is the same in every run: the first word if the line has digits, or else all of it.
 */
function normalizeLine(line) {
  const words = line.trim().split(/\s+/);
  return /\d/.test(line) ? words[0].replace(/.*\d.*/, 'N') : words.join(' ');
}

/**
 * Checks that the output has the lines that a page shows, in order and ignoring their numbers. Also checks that the
 * exit code matches the verdict on the page.
 */
export function expectAsShown({ command, shown }, { code, stdout }) {
  const printed = stdout.split('\n').map(normalizeLine);
  let next = 0;
  const missing = shown
    .filter((line) => !['', '…'].includes(line.trim()))
    .filter((line) => {
      const place = printed.indexOf(normalizeLine(line), next);
      if (place >= 0) next = place + 1;
      return place < 0;
    });
  const [verdict] = shown.flatMap((line) => /^(\w+) \(\w+\): /.exec(line)?.[1] ?? []);
  expect({ missing, code }, `${command}\n${stdout}`).toEqual({ missing: [], code: EXIT_CODES[verdict] ?? 0 });
}
