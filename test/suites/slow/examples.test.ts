import { createHash, createHmac } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { WebSocketServer } from 'ws';
import { createShop } from '../../../examples/demo/shop.js';
import { startNats } from '../../environments/nats.js';
import { onrush, output } from '../../environments/processes.js';
import { connect } from '../../environments/rig.js';
import { listen, startTarget } from '../../environments/target.js';

async function runExample(name, set, env = {}) {
  const args = [
    'run',
    `examples/scripts/${name}.yaml`,
    '--json',
    '-',
    '--set',
    'load={iterations: 12, users: {count: 3}}',
    '--set',
    set,
  ];
  return JSON.parse((await onrush(args, { env })).stdout);
}

describe.concurrent('the example of', () => {
  test('a signed request is accepted by a server that checks the signature', async () => {
    const { url } = await startTarget(({ headers, body }, response) => {
      const signed = `${headers['x-date']}\n${createHash('sha256').update(body).digest('hex')}`;
      response
        .writeHead(
          headers['x-signature'] === createHmac('sha256', 'the key').update(signed).digest('hex') ? 200 : 401,
        )
        .end();
    });
    expect(await runExample('signed-request', `target.url=${url}`, { SIGNING_KEY: 'the key' })).toMatchObject(
      { verdict: 'Passed', sent: 12 },
    );
  });

  test('a WebSocket conversation keeps a socket for each user', async () => {
    const { url, server } = await startTarget();
    const seen = { sockets: 0, messages: 0 };
    new WebSocketServer({ server }).on(
      'connection',
      (socket) => ++seen.sockets && socket.on('message', (text) => ++seen.messages && socket.send(text)),
    );
    expect(await runExample('websocket', `env[0].value=${url.replace('http', 'ws')}`)).toMatchObject({
      verdict: 'Passed',
      sent: 15,
    });
    expect(seen).toEqual({ sockets: 3, messages: 12 });
  });

  test('a WebSocket conversation fails when the server closes the socket, and reports the close code', async () => {
    const { url, server } = await startTarget();
    let sockets = 0;
    new WebSocketServer({ server }).on('connection', (socket) => {
      const closes = ++sockets <= 2;
      socket.on('message', (text) => (closes ? socket.close(1013, 'busy') : socket.send(text)));
    });
    const result = await runExample('websocket', `env[0].value=${url.replace('http', 'ws')}`);
    expect(result).toMatchObject({ verdict: 'Failed', sent: 12 + sockets, errors: 2 });
    expect(result.errorSamples[0].message).toContain('closed the socket with 1013: busy');
  });

  test('another protocol counts the requests that the service responded to', async () => {
    const { url } = await startNats();
    const service = await connect({ url });
    const subscription = service.subscribe('prices.lookup', {
      callback: (_error, message) => message.respond('9.99'),
    });
    await service.flush();
    expect(await runExample('request-reply', `env[0].value=${url}`)).toMatchObject({
      verdict: 'Passed',
      steps: [{ name: 'price', sent: 12 }],
    });
    expect(subscription.getReceived()).toBe(12);
  });

  test('a k6 script visits the sample shop', async () => {
    const url = `http://127.0.0.1:${await listen(createShop())}`;
    const args = `run examples/k6/shop.js -e SHOP_URL=${url} --iterations 4 --vus 4 --json -`.split(' ');
    const { sent, k6 } = JSON.parse((await onrush(args)).stdout);
    expect([sent, k6.checks]).toMatchObject([9, [{ passes: 4, fails: 0 }]]);
  });

  test('the library exposes a race', async () =>
    expect(
      await output(process.execPath, ['--test', '--test-reporter=tap', 'examples/library/race.test.js']),
    ).toContain('# pass 2'));

  test('each script compiles against the published types', async () => {
    const scripts = readdirSync('examples/scripts')
      .filter((name) => name.endsWith('.ts'))
      .map((name) => `examples/scripts/${name}`);
    const flags = '--ignoreConfig --noEmit --strict --skipLibCheck --module nodenext --types node'.split(' ');
    expect(await output(process.execPath, ['node_modules/typescript/bin/tsc', ...flags, ...scripts])).toBe(
      '',
    );
  });

  test('the demo passes', async () =>
    expect(
      await output(process.execPath, [
        'examples/demo/run.js',
        '--set',
        'workers.stepDelay=1s',
        '--set',
        'load.runTime=1s',
      ]),
    ).toContain('Passed (ThresholdsHeld)'));
});
