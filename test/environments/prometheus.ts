import { folderWith } from '../support/files.js';
import { start, until } from './processes.js';
import { freePort, HOST, startTarget } from './target.js';

/** Runs the real Prometheus with these scrape jobs, until the test file ends. */
export const startPrometheus = (...jobs) =>
  startScraper('prometheus', jobs, (address) => [
    '--config.file=prometheus.yml',
    '--storage.tsdb.path=data',
    `--web.listen-address=${address}`,
  ]);

/** Starts the real VictoriaMetrics, which scrapes these jobs itself and hides data newer than `latencyOffset`. */
const startVictoriaMetrics = (latencyOffset, ...jobs) =>
  startScraper('victoria-metrics', jobs, (address) => [
    '-promscrape.config=prometheus.yml',
    '-storageDataPath=data',
    `-httpListenAddr=${address}`,
    `-search.latencyOffset=${latencyOffset}`,
  ]);

async function startScraper(program, jobs, flagsFor) {
  const cwd = folderWith({ 'prometheus.yml': { scrape_configs: jobs } });
  const address = `${HOST}:${await freePort()}`;
  start(program, flagsFor(address), { cwd });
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
 * Starts a service that counts the requests for each path in `served_total`, and a Prometheus that scrapes it. `more`
 * returns additional lines for the service's metrics page.
 */
export async function startScrapedService(interval, more = () => [], served = new Map()) {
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

/**
 * Starts two pods, `a` and `b`, and returns jobs that scrape them every 2 s. `renderMetrics[job](pod)` returns a pod's
 * metrics, or undefined to respond with a 503.
 */
async function startJobs(renderMetrics) {
  const startPod = (pod) =>
    startTarget(({ url }, response) => {
      const text = renderMetrics[url.slice(1)](pod);
      if (text === undefined) response.writeHead(503).end();
      else response.setHeader('content-type', 'text/plain; version=0.0.4').end(`${text}\n`);
    });
  const pods = { a: await startPod('a'), b: await startPod('b') };
  return Object.keys(renderMetrics).map((job) => ({
    job_name: job,
    scrape_interval: '2s',
    metrics_path: `/${job}`,
    static_configs: Object.entries(pods).map(([pod, { url }]) => ({
      targets: [new URL(url).host],
      labels: { pod },
    })),
  }));
}

/** Both pods report `metric`, except that pod `b` reports `otherwise` while `isBroken` returns true. */
const podsWith = (metric, isBroken, otherwise?) => (pod) =>
  pod === 'b' && isBroken() ? otherwise : `${metric} 1`;

/**
 * Creates jobs that fail in different ways during a load of 40 requests for /broken, and starts a Prometheus and a
 * VictoriaMetrics to scrape them, without waiting for either. `sentTo` returns the number of requests for a path.
 */
export async function startFleet(sentTo) {
  const began = Date.now();
  const jobs = await startJobs({
    healthy: () => `healthy 1\nhealthy_too 1\n${sentTo('/healthy') > 0 ? 'appears 1' : ''}`,
    gate: () => ['/good', '/bad'].map((path) => `gate{path="${path}"} ${sentTo(path)}`).join('\n'),
    never: podsWith('never', () => true),
    whole: podsWith('whole', () => sentTo('/broken') > 0),
    halfway: podsWith('halfway', () => sentTo('/broken') > 20),
    returns: podsWith('returns', () => sentTo('/broken') > 5 && sentTo('/broken') < 35),
    dropped: podsWith('dropped', () => sentTo('/broken') > 20, 'other 1'),
    stuck: (pod) => `stuck 1 ${pod === 'b' && sentTo('/broken') > 20 ? began : Date.now()}`,
  });
  const withAllTargets = async (scraper) => {
    const { url, value } = await scraper;
    await until('every target', async () => (await value('count(up)')) === 2 * jobs.length);
    return { url };
  };
  return {
    fleet: withAllTargets(startPrometheus(...jobs)),
    victoria: withAllTargets(startVictoriaMetrics('3s', ...jobs)),
  };
}

/** Starts a gateway that serves `upstream` under /prom, and forwards only the requests that `admit` accepts. */
export const startGateway = (upstream, admit, options?) =>
  startTarget(async (seen, response) => {
    if (!(await admit(seen, response))) return;
    const { url, body, headers } = seen;
    const init = { method: 'POST', body, headers: { 'content-type': headers['content-type'] } };
    const upstreamResponse = await fetch(upstream.url + url.replace('/prom', ''), init);
    response.writeHead(upstreamResponse.status).end(await upstreamResponse.text());
  }, options);

/** This `admit` function rounds `start` and `end` down to the step, as Thanos Query Frontend does. */
export const floorToStep = (seen) => {
  const form = new URLSearchParams(seen.body);
  const step = parseInt(form.get('step') ?? '') / 1000;
  for (const name of step ? ['start', 'end'] : [])
    form.set(name, `${Math.floor(Number(form.get(name)) / step) * step}`);
  return (seen.body = form.toString());
};

/** Builds `observe.queries` from an object that maps names to queries. */
export const buildQueries = (byName) => Object.entries(byName).map(([name, query]) => ({ name, query }));
