import type { CaptureSpec } from '../../api/fields/capture.js';
import type { StepSpec } from '../../api/spec/scenario.js';
import { findFreeName, createDraftPlaceholder } from './text.js';

const MAX_PER_STEP = 50;

/** A value in a recorded response that a later request may send back. */
export interface CaptureCandidate {
  step: StepSpec;
  name: string;
  capture: CaptureSpec;
  /** Whether the response marks the value as a token. Other values are captured only for credential fields. */
  isToken: boolean;
}

/** Adds captures to earlier steps when later steps need them. Each capture has a unique name. */
export class Captures {
  private readonly offers = new Map<string, CaptureCandidate>();
  private readonly names = new Map<CaptureCandidate, string>();

  /** Registers a value that can be captured. The value is taken from the latest response that contains it. */
  offer(value: string, offer: CaptureCandidate): void {
    const known = this.offers.get(value);
    if (!known?.isToken || (offer.isToken && known.step !== offer.step)) this.offers.set(value, offer);
  }

  /** Returns a placeholder for `value`, if an earlier response contained it. */
  find(value: string, forCredential: boolean): string | undefined {
    const offer = this.offers.get(value);
    if (!offer || !(forCredential || (offer.isToken && value.length >= 8))) return undefined;
    return this.take(offer);
  }

  /** Adds the capture to its step and returns a placeholder. Returns undefined if the step has too many captures. */
  take(offer: CaptureCandidate): string | undefined {
    let name = this.names.get(offer);
    if (name === undefined) {
      if (Object.keys(offer.step.capture ?? {}).length >= MAX_PER_STEP) return undefined;
      const base =
        offer.name
          .replace(/\W+/g, '_')
          .replace(/^[\d_]+|_+$/g, '')
          .slice(0, 50) || 'value';
      name = findFreeName(base, '_', new Set(this.names.values()));
      this.names.set(offer, name);
      offer.step.capture = { ...offer.step.capture, [name]: offer.capture };
    }
    return createDraftPlaceholder(`vars.${name}`);
  }
}

export function formatJsonPath(keys: readonly (string | number)[]): string {
  const selectors = keys.map((key) =>
    typeof key === 'string' && /^[a-z_]\w*$/i.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`,
  );
  // A manifest would read `$(` in a key as a placeholder.
  return `$${selectors.join('').replaceAll('(', '\\u0028')}`;
}
