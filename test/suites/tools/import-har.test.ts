import { randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { chromium } from 'playwright-core';
import { expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { onrush } from '../../environments/processes.js';
import { startTarget } from '../../environments/target.js';
import { folderWith } from '../../support/files.js';
import { parseBody } from '../../support/imported.js';

/** Starts a shop that issues a new session, form token and API token at each login, and rejects any other values. */
async function startShop() {
  const sessions = new Map();
  const accepted = [];
  const server = await startTarget((request, response) => {
    const { method, url, headers, body } = request;
    const session = sessions.get(/sid=([\w-]+)/.exec(headers.cookie ?? '')?.[1]);
    const open = (fields) => {
      const [sid, opened] = [randomUUID(), { csrf: randomUUID(), token: randomUUID(), ...fields }];
      sessions.set(sid, opened);
      response.setHeader('set-cookie', `sid=${sid}; Path=/; HttpOnly`);
      return opened;
    };
    const page = (html) =>
      response
        .setHeader('content-type', 'text/html')
        .end(`<link rel="icon" href="data:,"><link rel="stylesheet" href="/a.css">${html}`);
    const form = new URLSearchParams(body);
    const isOwn = headers.origin === server.url;
    const routes = {
      'GET /a.css': () => response.setHeader('content-type', 'text/css').end(),
      'GET /': () => response.writeHead(302, { location: '/login' }).end(),
      'GET /login': () =>
        page(
          `<form method="post"><input value="${open().csrf}" type="hidden" name="authenticity"><input name="user" value="ann"><input name="password" type="password"><button>In</button></form>`,
        ),
      'POST /login': () =>
        isOwn &&
        form.get('authenticity') === session?.csrf &&
        form.get('password') === 'plum-kettle-9' &&
        open({ user: form.get('user') }) &&
        response.writeHead(303, { location: '/account' }).end(),
      'GET /account': () =>
        session?.user &&
        page(`<meta name="csrf-token" content="${session.csrf}"><script type="module">
          const { access } = await (await fetch('/api/token')).json();
          const headers = { authorization: 'Bearer ' + access.token, 'x-csrf-token': document.querySelector('meta').content };
          await fetch('/api/orders', { method: 'POST', headers: { ...headers, 'content-type': 'application/json' }, body: '{"sku":"A1"}' });
          const body = new FormData();
          body.append('title', 'Spring sale');
          await fetch('/api/notes', { method: 'POST', headers, body });
          document.title = 'done'</script>`),
      'GET /api/token': () =>
        session?.user &&
        response
          .setHeader('content-type', 'application/json')
          .end(JSON.stringify({ access: { token: session.token } })),
    };
    const write = () =>
      isOwn &&
      headers.authorization === `Bearer ${session?.token}` &&
      headers['x-csrf-token'] === session.csrf &&
      response.end('{}');
    if (!(routes[`${method} ${url}`] ?? write)()) response.writeHead(403).end();
    else if (url !== '/a.css') accepted.push([method, url, url.startsWith('/api') ? parseBody(request) : '']);
  });
  return { url: server.url, accepted };
}

test('a login that Chromium recorded replays against the application, and with --url against only a copy of it', async () => {
  const [shop, copy, cwd] = [await startShop(), await startShop(), folderWith()];
  const browser = await chromium.launch({ executablePath: process.env.CHROMIUM ?? '/usr/bin/chromium' });
  onTestFinished(() => browser.close());
  const page = await browser.newPage({ recordHar: { path: join(cwd, 'shop.har') } });
  await page.goto(shop.url);
  await page.locator('[name=password]').fill('plum-kettle-9');
  await page.getByRole('button').click();
  await page.waitForFunction('document.title === "done"');
  await page.context().close();
  const recorded = shop.accepted.splice(0);
  expect(recorded).toHaveLength(7);

  for (const [args, loaded, spared] of [
    [[], shop, copy],
    [['--url', copy.url], copy, shop],
  ]) {
    const { stdout, stderr } = await onrush(['import', 'shop.har', ...args], { cwd });
    expect(stderr).toContain('Needs PASSWORD:');
    expect(stdout).not.toMatch(/plum-kettle|[\da-f]{8}-[\da-f]{4}/);
    expect(parse(stdout).spec.scenarios).toMatchObject([
      { setup: [{ path: '/' }, { path: '/login' }], steps: [{ flow: 'page /account' }] },
    ]);
    writeFileSync(join(cwd, 'test.yaml'), stdout);
    const tried = await onrush(['try', 'test.yaml'], { cwd, env: { PASSWORD: 'plum-kettle-9' } });
    expect(tried.code, tried.stdout).toBe(0);
    expect([loaded.accepted.splice(0), spared.accepted]).toEqual([recorded, []]);
  }
});
