import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { nodeProgram } from '../../../scripts/programs.js';
import { CLI, output, start } from '../../environments/processes.js';
import { startTarget } from '../../environments/target.js';
import { folderWith } from '../../support/files.js';
import { buildManifest } from '../../support/specs.js';

async function packed(input) {
  const program = 'console.log(zlib.zstdCompressSync(fs.readFileSync(0)).toString("base64"))';
  return Buffer.from(await output(nodeProgram(24), ['-e', program], { input }), 'base64');
}

/** Runs `try` on that Node version to capture from each body. The target responds in zstd regardless of the request. */
async function tryWith(major, bodies) {
  const target = await startTarget(({ url }, response) =>
    response
      .writeHead(url === '/error' ? 500 : 200, { 'content-encoding': 'zstd' })
      .end(bodies[url.slice(1)]),
  );
  const scenarios = Object.keys(bodies).map((name) => ({
    name,
    steps: [{ path: `/${name}`, capture: { [name]: { jsonPath: '$.id' } } }],
  }));
  const spec = { target: { url: target.url }, load: { users: { count: 1, holdFor: '1s' } }, scenarios };
  const cwd = folderWith({ 'test.yaml': buildManifest(spec) });
  const { stdout } = await start(nodeProgram(major), [CLI, 'try', 'test.yaml'], { cwd }).done;
  return { stdout, accepted: target.requests[0].headers['accept-encoding'] };
}

test('Node 24 asks for zstd, and reads it within the limits of any other encoding', async () => {
  const whole = await packed('{"id":7}');
  const { stdout, accepted } = await tryWith(24, {
    whole,
    frames: Buffer.concat([await packed('{"id"'), await packed(':8}')]),
    cut: whole.subarray(0, -2),
    huge: await packed(Buffer.alloc(33 * 2 ** 20)),
    error: (await packed(`out of stock ${randomBytes(200_000).toString('hex')}`)).subarray(0, 150_000),
  });
  expect(accepted).toBe('gzip, deflate, br, zstd');
  expect(stdout).toContain('vars.whole = 7');
  expect(stdout).toContain('vars.frames = 8');
  expect(stdout).toContain('body: the zstd body could not be decompressed: unexpected end of file');
  expect(stdout).toContain('body: the zstd body could not be decompressed: it is over the limit');
  expect(stdout).toContain('< out of stock');
});

test('Node 20 does not ask for zstd, and reports which Node version a zstd response needs', async () => {
  const { stdout, accepted } = await tryWith(20, { whole: await packed('{"id":7}') });
  expect(accepted).toBe('gzip, deflate, br');
  expect(stdout).toContain('zstd needs Node 22.15 or later');
});
