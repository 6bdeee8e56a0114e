import { readFileSync } from 'node:fs';
import { Kube } from '../../src/kube/client.js';
import { buildResourcePath } from '../../src/kube/objects.js';
import { VERSION } from '../../src/runtime/version.js';
import { documentsIn, Handle, newNamespace } from './cluster.js';
import { until } from './processes.js';
import { startTarget } from './target.js';

/** This server forwards each request to the test, with the tag of its version as the path. */
const SERVER = `
const http = require('node:http');
http.createServer((_request, response) =>
  http.get(process.env.URL, (answer) => answer.pipe(response.writeHead(answer.statusCode))),
).listen(8080);
process.on('SIGTERM', () => process.exit());`;

export const gateExample = (path) => documentsIn(readFileSync(`examples/gates/${path}`, 'utf8'));

/** The work is fixed, so that tests can count it. It is small, so it ends before a busy machine starves the worker. */
export const FOUR = { load: { iterations: 4, users: { count: 2 } }, thresholds: ['errors = 0'] };

/** Tests use this client to poll and to act quickly. One kubectl per second for each test would use a full core. */
export const kube = Kube.load();

/** Sets up a service for release tests, in a new namespace. The test controls how its pods respond. */
export async function startShop(loadTestName) {
  const namespace = await newNamespace();
  const { url, paths } = await startTarget(async (_seen, response) => {
    await shop.beforeResponse?.();
    response.writeHead(shop.status).end();
  });
  const shop = {
    namespace,
    run: new Handle(namespace, loadTestName),
    status: 200,
    beforeResponse: undefined,
    /** How many requests each version's pods have received. */
    received: () =>
      Object.fromEntries(
        paths().map((path, _i, all) => [path.slice(1), all.filter((one) => one === path).length]),
      ),
    /** Lowers `loadPercent` at the next run's first request. Responses wait until the controller sees the change. */
    scaleDownNextRun() {
      async function scaleDown() {
        const path = buildResourcePath('loadtests', { namespace, name: loadTestName });
        const { generation } = (await kube.patch(path, 'merge', { spec: { loadPercent: 50 } })).metadata;
        await until('the controller', () => shop.run.status.observedGeneration >= generation);
      }
      let scaled;
      shop.beforeResponse = () => (scaled ??= scaleDown());
    },
    template: (tag, annotations = {}) => ({
      metadata: { labels: { app: 'shop' }, annotations },
      spec: {
        securityContext: { runAsNonRoot: true, seccompProfile: { type: 'RuntimeDefault' } },
        containers: [
          {
            name: 'shop',
            image: `localhost/onrush:${VERSION}`,
            command: ['node', '-e', SERVER],
            env: [{ name: 'URL', value: `${url}/${tag}` }],
            resources: { requests: { cpu: '30m' } },
            readinessProbe: { tcpSocket: { port: 8080 }, periodSeconds: 1, failureThreshold: 30 },
            securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } },
          },
        ],
      },
    }),
  };
  return shop;
}

export const getTag = ({ spec }) => spec.template.spec.containers[0].env[0].value.split('/').at(-1);
