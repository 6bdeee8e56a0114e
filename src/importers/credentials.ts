import type { StepSpec } from '../api/spec/scenario.js';
import { textsIn } from '../api/spec/walk.js';

const CREDENTIAL =
  /pass(word|wd|phrase)?$|^pwd$|secret|token|api[-_]?key|^key$|auth(?!or(s|$|_|-|id|name))|session|cookie|csrf|xsrf|signature|^sig$|credential|jwt/i;

export function isCredential(name: string): boolean {
  return CREDENTIAL.test(name);
}

/** Puts placeholders in the place of credentials: a capture if an earlier answer gave the value, or else a variable. */
export class Credentials {
  /** By value. */
  private readonly variables = new Map<string, string>();
  private readonly answered = new Map<string, { step: StepSpec; jsonPath: string; name: string }>();

  get names(): string[] {
    return [...this.variables.values()];
  }

  noteAnswer(step: StepSpec, document: unknown): void {
    for (const { path, value } of textsIn(document, [])) {
      const jsonPath = `$${path.map((key) => (typeof key === 'string' && /^[a-z_]\w*$/i.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`)).join('')}`;
      if (value.length >= 8)
        this.answered.set(value, {
          step,
          jsonPath,
          name: String(path.at(-1) ?? 'value').replace(/\W+/g, '_'),
        });
    }
  }

  placeholder(field: string, value: string): string {
    const source = this.answered.get(value);
    if (source) {
      source.step.capture = { ...source.step.capture, [source.name]: { jsonPath: source.jsonPath } };
      return `$(vars.${source.name})`;
    }
    const base = field
      .replace(/^x-/i, '')
      .replace(/([a-z])([A-Z])/g, '$1_$2')
      .replace(/\W+/g, '_')
      .toUpperCase();
    const taken = this.names.filter((name) => name.replace(/_\d+$/, '') === base).length;
    const name = this.variables.get(value) ?? (taken > 0 ? `${base}_${taken + 1}` : base);
    this.variables.set(value, name);
    return `$(env.${name})`;
  }

  /** Keeps the scheme of an Authorization header. */
  header(name: string, value: string): string {
    const [, scheme, rest] = /^(Bearer|Basic|Token) +(.+)$/i.exec(value) ?? [];
    if (!scheme || !rest) return this.placeholder(name, value);
    return `${scheme} ${this.placeholder(/^basic$/i.test(scheme) ? 'basicAuth' : 'token', rest)}`;
  }
}
