import { test } from 'vitest';
import { until } from '../../environments/processes.js';
import { freePort } from '../../environments/target.js';
import { expectAsShown, readersShell, TUTORIAL } from '../../support/tutorial.js';

test("the tutorial's commands print what it shows", async () => {
  const port = await freePort();
  const atPort = (text) => text.replaceAll('127.0.0.1:8080', `127.0.0.1:${port}`);
  const shell = readersShell({ manifest: atPort(TUTORIAL.manifest) });
  let shop;
  for (const step of TUTORIAL.here) {
    if (step.command.includes('serve.js')) {
      shop?.child.kill();
      await shop?.done;
      shop = shell(`${step.command.replace(/ &$/, '')} --port ${port}`);
      await until('the shop', () => shop.stdout.includes('\n'));
      expectAsShown(step, { code: 0, stdout: shop.stdout });
    } else {
      expectAsShown(step, await shell(atPort(step.command)).done);
    }
  }
});
