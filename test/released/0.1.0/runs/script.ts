// Uses every hook and every member of the context, and tells the target what it was given.
import type { Context, HttpOptions, HttpResponse, Outcome } from 'onrush';

type Given = Context<{ run?: string; worker?: string; user?: string; each?: string }>;

const hook =
  (name: string) =>
  async ({ http, user, setup }: Given): Promise<string> => {
    await http.post(`/${name}`, { name, json: [user, setup.run, setup.worker, setup.user, setup.each] });
    return `from ${name}`;
  };

export const setupRun = hook('setupRun');
export const setupWorker = hook('setupWorker');
export const setupUser = hook('setupUser');
export const beforeEach = hook('beforeEach');
export const afterEach = hook('afterEach');
export const teardownUser = hook('teardownUser');
export const teardownWorker = hook('teardownWorker');
export const teardownRun = hook('teardownRun');

export default async function (context: Given): Promise<Outcome> {
  const { http, measure, sleep, data, env, user, iteration, setup, signal } = context;
  const options: HttpOptions = { name: 'login', headers: { 'x-key': env.KEY ?? '' }, timeout: '20s' };
  const login: HttpResponse = await http.get('/login', options);
  await http.head('/head', { timeout: 20_000 });
  await http.put('/put', { body: new Uint8Array([104, 105]) });
  await http.patch('/patch', { form: { a: 'b c' } });
  const missing = await http.delete('/status/404', { expect: { status: [404] } });
  await http.request('OPTIONS', '/options', { body: 'text' });
  await sleep(1);
  await sleep('1ms');
  const measured = await measure('measured', () => 42);
  await http.post('/given', {
    json: {
      context: [data.rows?.id, user, iteration, setup.run, setup.worker, setup.user, setup.each],
      response: [login.status, login.ok, login.headers['content-type'], typeof login.latencyMs],
      body: [login.text(), login.json(), login.bytes().length],
      others: [missing.status, missing.ok, measured, signal.aborted],
    },
  });
  return { passed: true, duration: '5ms' };
}
