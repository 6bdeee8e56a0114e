import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runForResult, start, until } from '../../environments/processes.js';
import { freePort } from '../../environments/target.js';
import { folderWith } from '../../support/files.js';

/** This program sends a greeting, and then echoes and logs each line until "quit". */
const PROGRAM =
  'echo "hello $HTTP_X_NAME"; while read -r line && [ "$line" != quit ]; do echo "$line" | tee -a log; done';

test("the counts of a conversation with websocketd match its program's log", async () => {
  const [port, cwd] = [await freePort(), folderWith()];
  start('websocketd', ['--address=127.0.0.1', `--port=${port}`, 'sh', '-c', PROGRAM], { cwd });
  await until('websocketd', () => fetch(`http://127.0.0.1:${port}`));
  const enter = {
    websocket: { connect: '/' },
    receive: { until: "message.text == 'hello u' + string(user)" },
  };
  const say = {
    name: 'say',
    repeat: 3,
    as: 'n',
    websocket: { sendJson: { n: '$(number vars.n)', text: 'žluť' } },
    receive: { until: 'message.json.n == vars.n' },
    expect: { json: [{ jsonPath: '$.text', equals: 'žluť' }] },
  };
  const result = await runForResult({
    target: { url: `ws://127.0.0.1:${port}`, headers: { 'x-name': 'u$(user)' } },
    load: { iterations: 20, users: { count: 4 } },
    scenarios: [
      { name: 'leaves', steps: [enter, say, { websocket: { close: 1000 } }] },
      { name: 'is dropped', steps: [enter, { websocket: { send: 'quit' }, receive: { until: 'true' } }] },
    ],
  });
  expect(result.errorsByKind).toEqual({ ws_1006: 10 });
  expect(result.steps.find(({ name }) => name === 'say').sent).toBe(30);
  expect(readFileSync(join(cwd, 'log'), 'utf8').trim().split('\n')).toHaveLength(30);
});
