import { startTarget } from './target.js';

/**
 * Starts a target that stores rows. `POST /KIND` creates one, and `GET` and `DELETE /KIND/ID` read and delete it. The
 * query may have `delay` in milliseconds, and a `status` to fail with. `admit` returns whether a request is authorized.
 */
export async function startRows(admit?) {
  const rows = new Set();
  let created = 0;
  const act = (method, path) => {
    if (method !== 'POST')
      return [(method === 'DELETE' ? rows.delete(path) : rows.has(path)) ? 200 : 404, {}];
    rows.add(`${path}/${++created}`);
    return [201, { id: created }];
  };
  const target = await startTarget((seen, response) => {
    const { pathname, searchParams } = new URL(seen.url, 'http://rows');
    const forced = (admit?.(seen) ?? true) ? Number(searchParams.get('status')) : 401;
    const [status, body] = forced ? [forced, { echo: seen.headers['x-pass'] }] : act(seen.method, pathname);
    const respond = () => response.writeHead(status).end(JSON.stringify(body));
    setTimeout(respond, Number(searchParams.get('delay'))).unref();
  });
  return { ...target, rows, log: () => target.requests.map(({ method, url }) => `${method} ${url}`) };
}
