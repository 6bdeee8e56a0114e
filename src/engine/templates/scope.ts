import type { Inputs } from '../../api/spec/inputs.js';
import type { Address } from '../../net/address.js';
import type { Row } from '../data/row.js';

/** The URL and headers of a request, against which the links in its response are resolved. */
export interface LinkBase extends Address {
  headers: Record<string, string>;
  /** The `href` of the `<base>` element in the page that contained the link. */
  baseHref?: string;
}

/** The values that placeholders are filled from. */
export interface TemplateScope {
  /** The user's number, which is unique in the fleet and starts at 1. */
  readonly id: number;
  /** The number of this user's current iteration, starting at 0. */
  readonly iteration: number;
  readonly rows: Readonly<Record<string, Row | undefined>>;
  readonly vars: Readonly<Record<string, unknown>> | undefined;
  /** For each of `vars`, the request whose response the value was captured from. */
  readonly capturedFrom?: Readonly<Record<string, LinkBase | undefined>>;
}

/** A scope that can store captured values. */
export interface CaptureScope extends TemplateScope {
  vars: Record<string, unknown> | undefined;
  capturedFrom: Record<string, LinkBase | undefined> | undefined;
}

export const NO_SCOPE: TemplateScope = { id: 0, iteration: 0, rows: {}, vars: undefined };

/** The key of the run's ID in an Env. It is a symbol, so that `env` in an expression or a script does not list it. */
const RUN_ID = Symbol('runId');

/** The values that are fixed for an entire run: the variables of `spec.env`, and the ID of the run. */
export type Env = Readonly<Record<string, string>> & { readonly [RUN_ID]?: string };

export function withRunId(inputs: Inputs, runId: string): Inputs {
  return { ...inputs, env: Object.defineProperty({ ...inputs.env }, RUN_ID, { value: runId }) };
}

export function getRunId(env: Env): string {
  return env[RUN_ID] ?? '';
}
