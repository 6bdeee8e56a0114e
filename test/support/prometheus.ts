import { folderWith } from './files.js';
import { start, until } from './processes.js';
import { freePort, HOST, startTarget } from './target.js';

/** The real Prometheus, with one job. It ends with the test file. */
export async function startPrometheus(job) {
  const cwd = folderWith({ 'prometheus.yml': { scrape_configs: [job] } });
  const address = `${HOST}:${await freePort()}`;
  const flags = [
    '--config.file=prometheus.yml',
    '--storage.tsdb.path=data',
    `--web.listen-address=${address}`,
  ];
  start('prometheus', flags, { cwd });
  const url = `http://${address}`;
  const ask = async (path, query) =>
    (await (await fetch(`${url}/api/v1/${path}?${new URLSearchParams(query)}`)).json()).data.result;
  const value = async (query) => Number((await ask('query', { query }))[0]?.value[1]);
  await until('a first scrape', () => value('up'));
  return {
    url,
    value,
    over: (query, from) => ask('query_range', { query, start: from / 1000, end: Date.now() / 1000, step: 1 }),
  };
}

/**
 * A service that counts the requests for each path as `served_total`, and a Prometheus that scrapes it. `more` gives
 * further lines of its metrics.
 */
export async function startScrapedService(interval, more = () => []) {
  const served = new Map();
  const service = await startTarget(({ url }, response) => {
    if (url !== '/metrics') served.set(url, (served.get(url) ?? 0) + 1);
    const counts = [...served].map(([path, count]) => `served_total{path="${path}"} ${count}`);
    response.setHeader('content-type', 'text/plain; version=0.0.4');
    response.end(url === '/metrics' ? [...counts, ...more(), ''].join('\n') : 'ok');
  });
  const job = {
    job_name: 'service',
    scrape_interval: interval,
    static_configs: [{ targets: [new URL(service.url).host] }],
  };
  return { url: service.url, served, prometheus: await startPrometheus(job) };
}

/** `observe.queries`, from an object of them by name. */
export const queriesOf = (byName) => Object.entries(byName).map(([name, query]) => ({ name, query }));
