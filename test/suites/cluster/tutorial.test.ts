import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { install, kubectl, newNamespace } from '../../environments/cluster.js';
import { folderWith } from '../../support/files.js';
import { expectAsShown, readersShell, TUTORIAL } from '../../support/tutorial.js';

beforeAll(() => install());

test("the tutorial's commands on a cluster do what it says", async () => {
  const KUBECONFIG = join(folderWith({ config: readFileSync(process.env.KUBECONFIG) }), 'config');
  await kubectl(
    `config set-context --current --namespace ${await newNamespace()} --kubeconfig ${KUBECONFIG}`,
  );
  const shell = readersShell({ env: { KUBECONFIG } });
  let printed = '';
  for (const step of TUTORIAL.onCluster) {
    const ended = await shell(step.command).done;
    expectAsShown(step, ended);
    printed += ended.stdout;
  }
  const passes = printed.matchAll(/^Passed \((\w+)\): .* over 500 requests$/gm);
  expect(Array.from(passes, ([, reason]) => reason)).toEqual(['BaselineRecorded', 'ThresholdsHeld']);
  expect(printed).toMatch(/^shop +Finished +Passed +\d+s ago +500 +0 /m);
  expect(printed).toMatch(/^ +old +\w+ .* Passed +500 .*\n +new +\w+ .* Passed +500 /m);
});
