import { API_VERSION } from '../api/resource/loadtest.js';
import type { ScenarioSpec } from '../api/spec/scenario.js';
import type { EnvVar } from '../api/spec/spec.js';
import { oneLine } from '../text/format.js';
import { toYaml } from '../manifest/render.js';

/** A test that is still without its load. */
export interface Draft {
  url: string;
  target?: object;
  /** The variables that stand for credentials. */
  secrets: string[];
  scenarios?: ScenarioSpec[];
  /** For a person to read: what was left out, and what needs their attention. */
  notes: string[];
}

/** Text that is to be sent as it is, even if it looks like a placeholder. */
export function literal(text: string): string {
  return text.replaceAll('$(', () => '$$(');
}

function nameFor(url: string): string {
  const host = URL.canParse(url) ? new URL(url).hostname : '';
  return (
    /^[a-z][a-z\d-]*[a-z\d]/
      .exec(host.replace(/^www\./, ''))?.[0]
      .slice(0, 50)
      .replace(/-+$/, '') ?? 'example'
  );
}

/** A manifest with a light load, to be raised once it works. */
export function manifestText({ url, target, secrets, scenarios, notes }: Draft, name = nameFor(url)): string {
  const env = secrets.map((key): EnvVar => ({ name: key, valueFrom: { secretKeyRef: { name, key } } }));
  const spec = {
    target: { url, ...target },
    load: { users: { count: 10, rampUp: '5s', holdFor: '25s' } },
    thresholds: ['p95 < 500ms', 'errorRate < 1%'],
    ...(env.length > 0 && { env }),
    scenarios,
  };
  const needs =
    secrets.length > 0
      ? [
          `Needs ${secrets.join(', ')}: from the shell in a local run, and from the Secret "${name}" on a cluster.`,
        ]
      : [];
  const comments = [
    'Check it with "onrush try FILE". Run it with "onrush run FILE" or "onrush apply FILE".',
    ...needs,
    ...notes,
  ];
  const header = comments.map((line) => `# ${oneLine(line)}\n`).join('');
  return header + toYaml([{ apiVersion: API_VERSION, kind: 'LoadTest', metadata: { name }, spec }]);
}
