// Runs one iteration of a k6 script in this process, against real servers.
import { DEFAULT_HOST_POLICY } from '../../src/api/grammar/hosts.js';
import { resolveK6Spec } from '../../src/api/k6/resolve.js';
import { getFileKey } from '../../src/api/spec/walk.js';
import { Redactor } from '../../src/engine/secrets/redactor.js';
import { bundleK6Script } from '../../src/k6/bundle/bundle.js';
import { serializeBundle } from '../../src/k6/bundle/format.js';
import { inspectScript } from '../../src/k6/inspect.js';
import { tryScenarios } from '../../src/runner/try.js';
import { startTarget } from './target.js';

const IMPORTS = [
  "import http from 'k6/http';",
  "import ws from 'k6/ws';",
  "import { WebSocket, Blob } from 'k6/websockets';",
  "import { parseHTML } from 'k6/html';",
  "import { sleep } from 'k6';",
  "import * as utils from 'https://jslib.k6.io/k6-utils/1.4.0/index.js';",
  "import { FormData } from 'https://jslib.k6.io/formdata/0.0.2/index.js';",
].join(' ');

/**
 * Runs `body` as an async function, whose first line is line 2 of the script. Resolves to what it returned, to the
 * samples that were counted, and to the message of what it threw. `url` is a variable in the script.
 */
export async function runIteration(
  url,
  body,
  { options = {}, init = '', target = undefined, hosts = DEFAULT_HOST_POLICY } = {},
) {
  const collector = await startTarget();
  const report = `{ tags: { name: 'report' }, responseCallback: http.expectedStatuses(200) }`;
  const code = `${IMPORTS} const url = ${JSON.stringify(url)}; ${init} async function main() {
    ${body}
  }
  export const options = ${JSON.stringify(options)};
  export default async function () {
    const value = await main();
    if (value !== undefined) http.post('${collector.url}', JSON.stringify(value), ${report});
  }`;
  const bundle = await bundleK6Script(
    { name: 'script.js', bytes: Buffer.from(code), siblings: new Map() },
    '/',
  );
  const file = { name: 'script.js', bytes: serializeBundle(bundle), secret: false };
  const { inspection } = await inspectScript(bundle, { env: {} });
  const spec = resolveK6Spec({ k6: { script: { path: 'script.js' } }, target }, inspection);
  const inputs = { env: {}, secrets: [], files: new Map([[getFileKey(spec.k6.script), file]]) };
  const samples = [];
  const onSample = (_user, { name }, { failure }) =>
    samples.push({ name, ...(failure && { kind: failure.kind, message: failure.message }) });
  await tryScenarios({ spec, inputs, hosts }, new Redactor(), { onScenario: () => undefined, onSample });
  return {
    value: collector.requests[0] && JSON.parse(collector.requests[0].body),
    counted: samples
      .filter(({ name, kind }) => name !== 'report' && kind !== 'script')
      .map(({ name, kind }) => (kind ? `${name}: ${kind}` : name)),
    thrown: samples.find(({ kind }) => kind === 'script')?.message,
  };
}
