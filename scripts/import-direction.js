// An ESLint rule: imports between the folders of src/ go one way, at every level. docs/architecture.md explains the layers.
import { dirname, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';

const SOURCE = fileURLToPath(new URL('../src', import.meta.url));

/** Each of these may import those before it, and every other folder may import them all. */
const SHARED = ['runtime', 'text', 'api'];

/** What each top-level folder may import, beside the shared ones. `cli` and `index` may import anything. */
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
  runner: ['engine', 'net', 'observe', 'plan', 'protocols', 'scenarios', 'stats'],
  manifest: ['engine', 'protocols'],
  importers: ['manifest'],
  report: ['comparison', 'plan', 'stats', 'verdict'],
  store: ['plan', 'report', 'stats', 'verdict'],
  bus: ['plan', 'store'],
  web: ['report', 'stats'],
  worker: ['bus', 'engine', 'manifest', 'plan', 'runner', 'scenarios', 'stats'],
  aggregator: ['bus', 'kube', 'plan', 'report', 'stats', 'store', 'verdict'],
  coordinator: ['bus', 'plan', 'store'],
  controller: ['aggregator', 'bus', 'coordinator', 'kube', 'net', 'plan', 'store', 'worker'],
  local: ['aggregator', 'bus', 'coordinator', 'engine', 'plan', 'runner', 'worker'],
};

/**
 * The members of a folder, lowest first. A member may import only those before it. `*` stands for all that are not
 * named: its files may import each other, and its folders may not. A folder that is not listed here has only `*`.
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
  ],
  'api/protocols': ['http', '*', 'list'],
  engine: ['data', 'templates', 'secrets', 'recording', 'users', 'requests', 'pace', 'lifecycle'],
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

/** The names that lead to a module. The protocols' specs and their list are a layer of the API. */
function locate(file) {
  const path = relative(SOURCE, file)
    .replaceAll('\\', '/')
    .replace(/\.[jt]s$/, '');
  return path.replace(/^protocols\/(list$|\w+\/spec\/)/, 'api/$&').split('/');
}

function mayImportFolder(from, to) {
  if (SHARED.includes(from)) return SHARED.slice(0, SHARED.indexOf(from)).includes(to);
  return from === 'cli' || from === 'index' || [...SHARED, ...(MAY_IMPORT[from] ?? [])].includes(to);
}

/** Says why the module at `from` may not import the module at `to`, if it may not. */
export function findObjection(fromFile, toFile) {
  const [from, to] = [locate(fromFile), locate(toFile)];
  const depth = from.findIndex((name, i) => name !== to[i]);
  const [own, other] = [from, to].map((path) => path.slice(0, depth + 1).join('/'));
  if (depth === 0) {
    if (to[0] === 'api' && to[1] === 'protocols' && !['protocols', 'index'].includes(own))
      return `${own} may not name a protocol: ask api/spec/protocols.ts.`;
    return mayImportFolder(own, other) ? undefined : `${own} may not import ${other}.`;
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
