import { resolveK6Spec } from '../../src/api/k6/resolve.js';

/** Returns the effective spec of a script that has these `options`. `metrics` gives the type of each custom metric. */
export function resolveOptions(options, { metrics = {}, exports = ['default'], flags, ...fields } = {}) {
  const declared = Object.entries(metrics).map(([name, type]) => ({ name, type, isTime: false }));
  const spec = { k6: { script: { path: 'script.js' }, options: flags }, ...fields };
  // The effective spec is stored as JSON before anything uses it.
  return JSON.parse(JSON.stringify(resolveK6Spec(spec, { options, exports, metrics: declared })));
}
