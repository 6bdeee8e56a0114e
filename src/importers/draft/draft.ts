import { isNode, parseDocument } from 'yaml';
import { LIMITS } from '../../api/limits.js';
import { API_VERSION } from '../../api/resource/loadtest.js';
import type { FlowSpec, ScenarioSpec, StepSpec } from '../../api/spec/scenario.js';
import type { EnvVar, Spec } from '../../api/spec/spec.js';
import type { TargetSpec } from '../../api/spec/target.js';
import { rewriteStrayEscapes } from '../../manifest/misreadings.js';
import { toYaml } from '../../manifest/render.js';
import { toOneLine } from '../../text/format.js';
import { findFreeName, toDisplayName } from './text.js';
import type { Variable } from './variables.js';

/** Steps that belong together: a login, a page with its requests, or a folder of a Postman collection. */
export interface StepGroup {
  heading?: { kind: 'login' | 'page' | 'folder'; name: string };
  steps: StepSpec[];
}

export interface DraftScenario {
  name: string;
  /** The steps that each user runs once. */
  setup?: StepSpec[];
  groups: StepGroup[];
}

/** An imported test that has no load yet. */
export interface Draft {
  name: string;
  target: TargetSpec;
  /** The values that the user must supply. */
  variables: Variable[];
  scenarios?: DraftScenario[];
  /** The bodies that cannot be inlined in the spec, by their keys in the ConfigMap of bodies. */
  files?: ReadonlyMap<string, Buffer>;
  /** Replaces the light load and the thresholds that a draft usually has. */
  settings?: Pick<Spec, 'load' | 'thresholds'>;
  notes: string[];
}

export function deriveTestName(url: string): string {
  const host = URL.canParse(url) ? new URL(url).hostname : '';
  return (
    /^[a-z][a-z\d-]*[a-z\d]/
      .exec(host.replace(/^www\./, ''))?.[0]
      .slice(0, 50)
      .replace(/-+$/, '') ?? 'example'
  );
}

export function getBodiesConfigMapName(name: string): string {
  return `${name}-bodies`;
}

/** Returns what the user must know before running the draft, one line for each remark. */
export function listDraftRemarks({ name, variables, notes }: Draft): string[] {
  const needs = [true, false].flatMap((secret) => {
    const names = variables.filter((variable) => variable.secret === secret).map((variable) => variable.name);
    const source = `the ${secret ? 'Secret' : 'ConfigMap'} "${name}"`;
    return names.length > 0
      ? `Needs ${names.join(', ')}: from the shell in a local run, and from ${source} on a cluster.`
      : [];
  });
  const meanings = variables.flatMap((variable) =>
    variable.holds ? `${variable.name} is ${variable.holds}.` : [],
  );
  return [...needs, ...meanings, ...notes].map(toOneLine);
}

/** A heading that is written as a YAML comment, with the indexes of the scenario and the step that follow it. */
interface Comment {
  scenario: number;
  step: number;
  text: string;
}

interface Layout {
  scenarios: ScenarioSpec[];
  flows: FlowSpec[];
  comments: Comment[];
}

function formatTitle({ kind, name }: NonNullable<StepGroup['heading']>, separator: string): string {
  return `${kind}${separator}${toDisplayName(name)}`;
}

/**
 * Adds `steps` to `flows`, and returns the step that runs the flow. The final think time moves to that step, so that it
 * does not count toward the flow's duration.
 */
function addFlow(title: string, steps: StepSpec[], flows: FlowSpec[]): StepSpec {
  const name = findFreeName(title, ' ', new Set(flows.map((flow) => flow.name)));
  const { thinkTime, ...last } = steps.at(-1) ?? {};
  flows.push({ name, steps: [...steps.slice(0, -1), last] });
  return { flow: name, thinkTime };
}

/** Writes each page as a flow, within the limits on flows. Any other group gets a comment. */
function buildLayout(drafts: readonly DraftScenario[]): Layout {
  const flows: FlowSpec[] = [];
  const comments: Comment[] = [];
  const scenarios = drafts.map(({ name, setup, groups }, scenario) => {
    const written: StepSpec[] = [];
    for (const { heading, steps } of groups.filter((group) => group.steps.length > 0)) {
      if (heading?.kind === 'page' && flows.length < LIMITS.flows && steps.length <= LIMITS.stepsPerFlow) {
        written.push(addFlow(formatTitle(heading, ' '), steps, flows));
        continue;
      }
      if (heading) comments.push({ scenario, step: written.length, text: formatTitle(heading, ': ') });
      written.push(...steps);
    }
    return { name, setup, steps: written };
  });
  return { scenarios, flows, comments };
}

function withComments(text: string, comments: readonly Comment[]): string {
  if (comments.length === 0) return text;
  const document = parseDocument(text);
  for (const { scenario, step, text: comment } of comments) {
    const node = document.getIn(['spec', 'scenarios', scenario, 'steps', step], true);
    if (isNode(node)) node.commentBefore = ` ${comment}`;
  }
  return document.toString({ lineWidth: 0 });
}

/** Formats a draft as a manifest with a light load, which the user can raise once the test works. */
export function formatDraftManifest(draft: Draft): string {
  const { name, target, variables, scenarios, files = new Map<string, Buffer>() } = draft;
  const env = variables.map(({ name: key, secret }): EnvVar => ({
    name: key,
    valueFrom: { [secret ? 'secretKeyRef' : 'configMapKeyRef']: { name, key } },
  }));
  const layout = buildLayout(scenarios ?? []);
  const spec = {
    target,
    load: { users: { count: 10, rampUp: '5s', holdFor: '25s' } },
    thresholds: ['p95 < 500ms', 'errorRate < 1%'],
    ...draft.settings,
    ...(env.length > 0 && { env }),
    ...(layout.flows.length > 0 && { flows: layout.flows }),
    scenarios: scenarios && layout.scenarios,
  };
  const comments = [
    'Check it with "onrush try FILE". Run it with "onrush run FILE" or "onrush apply FILE".',
    ...listDraftRemarks(draft),
  ];
  const test = toYaml([{ apiVersion: API_VERSION, kind: 'LoadTest', metadata: { name }, spec }]);
  const binaryData = Object.fromEntries([...files].map(([key, bytes]) => [key, bytes.toString('base64')]));
  const configMap = {
    apiVersion: 'v1',
    kind: 'ConfigMap',
    metadata: { name: getBodiesConfigMapName(name) },
    binaryData,
  };
  return [
    ...comments.map((line) => `# ${line}\n`),
    rewriteStrayEscapes(withComments(test, layout.comments)),
    files.size > 0 ? `---\n${toYaml([configMap])}` : '',
  ].join('');
}
