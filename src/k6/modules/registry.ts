/** The built-in modules. The exports of each file are those of the module. A module is loaded only if it is imported. */
const MODULES: Record<string, () => Promise<object>> = {
  k6: () => import('./k6.js'),
  'k6/data': () => import('./data.js'),
  'k6/execution': () => import('./execution.js'),
  'k6/crypto': () => import('./crypto.js'),
  'k6/encoding': () => import('./encoding.js'),
  'k6/html': () => import('./html/index.js'),
  'k6/http': () => import('./http/index.js'),
  'k6/timers': () => import('../vu/timers.js'),
  'k6/experimental/webcrypto': () => import('../vu/webcrypto.js'),
  'k6/websockets': () => import('./sockets/websockets.js'),
  'k6/ws': () => import('./sockets/ws.js'),
  'jslib/k6-summary': () => import('./jslib/summary.js'),
  'jslib/formdata': () => import('./jslib/formdata.js'),
  'jslib/k6-utils': () => import('./jslib/utils.js'),
  'jslib/url': () => import('./jslib/url.js'),
  'k6/metrics': () => import('./metrics.js'),
};

/** The names that a module had before it became stable. */
const ALIASES: Record<string, string> = {
  'k6/experimental/timers': 'k6/timers',
  'k6/experimental/websockets': 'k6/websockets',
};

const JSLIB = /^https:\/\/jslib\.k6\.io\/([\w-]+)\/[\w.-]+\/index(\.min)?\.js$/;

function findLoader(specifier: string): (() => Promise<object>) | undefined {
  if (specifier.startsWith('jslib/')) return undefined;
  const name = JSLIB.test(specifier)
    ? specifier.replace(JSLIB, 'jslib/$1')
    : (ALIASES[specifier] ?? specifier);
  return Object.hasOwn(MODULES, name) ? MODULES[name] : undefined;
}

export function isBuiltInModule(specifier: string): boolean {
  return findLoader(specifier) !== undefined;
}

export function listBuiltInModules(): string[] {
  return Object.keys(MODULES);
}

/** Returns the exports of a built-in module. Unless it has its own, its default export holds the named ones. */
export async function loadBuiltInModule(specifier: string): Promise<Record<string, unknown>> {
  const exports = { ...(await findLoader(specifier)?.()) };
  return { default: { ...exports }, ...exports };
}
