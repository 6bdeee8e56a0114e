// An ESLint rule that makes imports between the directories of src/ go one way, at every level. docs/architecture.md
// explains the layers.
import { dirname, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';

const SOURCE = fileURLToPath(new URL('../src', import.meta.url));

/** Each of these directories may import the ones before it. Every other directory may import them all. */
const SHARED = ['runtime', 'text', 'api'];

/** What each top-level directory may import, in addition to the shared ones. `cli` and `index` may import anything. */
const MAY_IMPORT = {
  stats: [],
  plan: ['stats'],
  verdict: ['stats'],
  comparison: [],
  kube: [],
  net: [],
  engine: ['net', 'plan', 'stats'],
  observe: ['engine', 'net', 'plan', 'stats'],
  scenarios: ['engine', 'net', 'plan', 'stats'],
  protocols: ['engine', 'net', 'scenarios', 'stats'],
  k6: ['engine', 'net', 'plan', 'protocols', 'scenarios', 'stats'],
  runner: ['engine', 'k6', 'net', 'observe', 'plan', 'protocols', 'scenarios', 'stats'],
  manifest: ['engine', 'k6', 'protocols'],
  importers: ['engine', 'manifest', 'net', 'protocols'],
  report: ['comparison', 'plan', 'stats', 'verdict'],
  store: ['plan', 'report', 'stats', 'verdict'],
  bus: ['plan', 'store'],
  web: ['report', 'stats'],
  worker: ['bus', 'engine', 'k6', 'manifest', 'plan', 'runner', 'scenarios', 'stats'],
  aggregator: ['bus', 'kube', 'plan', 'report', 'stats', 'store', 'verdict'],
  coordinator: ['bus', 'plan', 'store'],
  controller: ['aggregator', 'bus', 'coordinator', 'kube', 'net', 'plan', 'store', 'worker'],
  local: ['aggregator', 'bus', 'coordinator', 'engine', 'plan', 'report', 'runner', 'store', 'worker'],
};

/**
 * The members of each directory, lowest layer first. A member may import only the members before it. `*` represents all
 * unlisted members: such files may import each other, but such directories may not. A directory that is not listed here
 * has only `*`.
 */
const LAYERS = {
  api: [
    'limits',
    'result',
    'grammar',
    'fields',
    'protocols',
    'spec',
    'workload',
    'settings',
    'installation',
    'resource',
    'validation',
    'k6',
  ],
  'api/protocols': ['http', '*', 'list'],
  'api/validation': ['pod', '*'],
  engine: ['data', 'templates', 'secrets', 'recording', 'users', 'requests', 'pace', 'lifecycle'],
  k6: ['waiting', 'transform', 'metrics', 'summary', 'vu', 'modules', 'bundle', '*'],
  'k6/modules': ['values', 'base64', 'html', 'http', '*', 'jslib', 'registry'],
  scenarios: ['responses', 'messages', '*'],
  'scenarios/steps': ['walker', 'control', '*'],
  protocols: ['protocol', 'http', '*'],
  'protocols/http': [
    'message',
    'http1',
    'http2',
    'session',
    'streams',
    'auth',
    'requests',
    'script',
    'client',
  ],
  importers: ['document', 'draft', 'curl', 'har', 'openapi', 'postman', '*'],
};

/** Returns the path segments of a module. The protocols' specs and their list count as a layer of `api`. */
function locate(file) {
  const path = relative(SOURCE, file)
    .replaceAll('\\', '/')
    .replace(/\.[jt]s$/, '');
  return path.replace(/^protocols\/(list$|\w+\/spec\/)/, 'api/$&').split('/');
}

function mayImportDirectory(from, to) {
  if (SHARED.includes(from)) return SHARED.slice(0, SHARED.indexOf(from)).includes(to);
  return from === 'cli' || from === 'index' || [...SHARED, ...(MAY_IMPORT[from] ?? [])].includes(to);
}

/** Returns the reason that `fromFile` may not import `toFile`, or undefined if the import is allowed. */
export function findObjection(fromFile, toFile) {
  const [from, to] = [locate(fromFile), locate(toFile)];
  const depth = from.findIndex((name, i) => name !== to[i]);
  const [own, other] = [from, to].map((path) => path.slice(0, depth + 1).join('/'));
  if (depth === 0) {
    if (to[0] === 'api' && to[1] === 'protocols' && !['protocols', 'k6', 'index'].includes(own))
      return `${own} may not import a specific protocol: use api/spec/protocols.ts.`;
    return mayImportDirectory(own, other) ? undefined : `${own} may not import ${other}.`;
  }
  const layers = LAYERS[from.slice(0, depth).join('/')] ?? ['*'];
  const [ownRank, otherRank] = [from, to].map((path) =>
    layers.indexOf(layers.includes(path[depth]) ? path[depth] : '*'),
  );
  if (ownRank < 0 || otherRank < 0) return `Add ${ownRank < 0 ? own : other} to LAYERS.`;
  const areFiles = from.length === depth + 1 && to.length === depth + 1;
  return otherRank < ownRank || (otherRank === ownRank && areFiles)
    ? undefined
    : `${own} may not import ${other}.`;
}

export const importDirection = {
  meta: { type: 'problem', schema: [] },
  create(context) {
    const check = ({ source }) => {
      if (typeof source?.value !== 'string' || !source.value.startsWith('.')) return;
      const message = findObjection(context.filename, join(dirname(context.filename), source.value));
      if (message) context.report({ node: source, message });
    };
    return { 'ImportDeclaration, ImportExpression, ExportAllDeclaration, ExportNamedDeclaration': check };
  },
};
