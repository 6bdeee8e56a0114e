import type { FileRef } from '../../api/fields/file.js';
import { LIMITS } from '../../api/limits.js';
import { scenario, type StepSpec } from '../../api/spec/scenario.js';
import type { TargetSpec } from '../../api/spec/target.js';
import { formatProblem, refuse } from '../../runtime/errors.js';
import { formatOriginHost, type RequestRouter } from './aim.js';
import { getBodiesConfigMapName, deriveTestName, type Draft, type DraftScenario } from './draft.js';
import { Notes } from './notes.js';
import type { DraftRequest } from './request.js';
import { buildDraftStep } from './step.js';
import { findFreeName, toDisplayName } from './text.js';
import { DraftVariables } from './variables.js';

const MAX_VARIABLES = 64;
/** The size limit for all steps. It leaves room for captures, variables and the rest of the spec. */
const MAX_STEP_BYTES = LIMITS.specBytes * 0.9;
/** A ConfigMap holds 1 MiB. */
const MAX_ATTACHED_BYTES = 700 * 1024;

/** The notes and variables that an importer collects while it reads. */
export interface ImportContext {
  notes: Notes;
  variables: DraftVariables;
}

export function createImportContext(): ImportContext {
  const notes = new Notes();
  return { notes, variables: new DraftVariables(notes) };
}

function listUsedVariables(written: unknown): string[] {
  return Array.from(JSON.stringify(written).matchAll(/(?<!\$)\$\(env\.(\w+)\)/g), ([, name = '']) => name);
}

/** Converts requests to steps, and keeps the draft within the limits of a manifest. */
export class DraftBuilder {
  private readonly name: string;
  private readonly files = new Map<string, Buffer>();
  private readonly stepNames = new Set<string>();
  private used: Set<string>;
  private stepBytes = 0;
  private attachedBytes = 0;

  constructor(
    private readonly context: ImportContext,
    private readonly aim: Pick<RequestRouter, 'url' | 'place'>,
    name?: string,
  ) {
    this.name = name ?? deriveTestName(aim.url);
    this.used = new Set(listUsedVariables(aim.url));
  }

  /** Builds a step. Throws an InputError with the reason if `described` cannot become a step. */
  buildStep(described: DraftRequest, name?: string): StepSpec {
    const headers = described.headers.filter(
      ([header, value]) => header.toLowerCase() !== 'host' || value !== formatOriginHost(described.origin),
    );
    const { request, base } = this.aim.place({ ...described, headers });
    const attach = (bytes: Buffer): FileRef => this.attach(bytes);
    const step = {
      ...(name?.trim() && { name: this.reserveStepName(name) }),
      ...buildDraftStep(request, base, { ...this.context, attach }),
    };
    const [issue] = scenario.safeParse({ name: 'step', steps: [step] }).error?.issues ?? [];
    if (issue)
      refuse(
        `a manifest cannot hold its ${formatProblem({ path: issue.path.slice(2).map(String), message: issue.message })}`,
      );
    const used = new Set([...this.used, ...listUsedVariables(step)]);
    const stepBytes = this.stepBytes + Buffer.byteLength(JSON.stringify(step));
    if (used.size > MAX_VARIABLES) refuse(`the test would need more than ${MAX_VARIABLES} variables`);
    if (stepBytes > MAX_STEP_BYTES) refuse('the manifest would be too large');
    [this.used, this.stepBytes] = [used, stepBytes];
    return step;
  }

  /** Returns the draft. If it has no steps, throws an InputError that lists the notes as the reasons. */
  finish(scenarios: DraftScenario[], settings: TargetSpec = {}): Draft {
    const { notes, variables } = this.context;
    const kept = scenarios.filter(({ groups }) => groups.some(({ steps }) => steps.length > 0));
    if (kept.length === 0) refuseEmpty(notes);
    const target = { url: this.aim.url, ...settings };
    const used = [...new Set(listUsedVariables([target, kept]))].map((name) => variables.get(name));
    return { name: this.name, target, variables: used, scenarios: kept, files: this.files, notes: notes.all };
  }

  /** Returns a unique step name, because steps with the same name would share their statistics. */
  reserveStepName(written: string): string {
    const name = findFreeName(toDisplayName(written), ' ', this.stepNames);
    this.stepNames.add(name);
    return name;
  }

  private attach(bytes: Buffer): FileRef {
    if (this.attachedBytes + bytes.length > MAX_ATTACHED_BYTES)
      refuse('its body is too large for a manifest; save that to a file, and name it in bodyFile');
    this.attachedBytes += bytes.length;
    const key = `body-${this.files.size + 1}`;
    this.files.set(key, bytes);
    return { configMapKeyRef: { name: getBodiesConfigMapName(this.name), key } };
  }
}

export function refuseEmpty(notes: Notes): never {
  refuse(['it has no request that can be imported.', ...notes.all].join('\n'));
}
