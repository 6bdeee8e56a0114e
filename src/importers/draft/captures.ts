import type { CaptureSpec } from '../../api/fields/capture.js';
import type { StepSpec } from '../../api/spec/scenario.js';
import { findFreeName, placeholder } from './text.js';

const MAX_PER_STEP = 50;

/** A value in a recorded answer that a later request may send back. */
export interface Offer {
  step: StepSpec;
  name: string;
  capture: CaptureSpec;
  /** Whether the answer marks it as a token. Any other is captured only for a field that is a credential. */
  isToken: boolean;
}

/** Adds captures to earlier steps as later ones turn out to need them. Each has a name of its own. */
export class Captures {
  private readonly offers = new Map<string, Offer>();
  private readonly names = new Map<Offer, string>();

  /** The latest answer to hold a value is the one that it is taken from. */
  offer(value: string, offer: Offer): void {
    const known = this.offers.get(value);
    if (!known?.isToken || (offer.isToken && known.step !== offer.step)) this.offers.set(value, offer);
  }

  /** A placeholder for `value`, if an earlier answer gave it. */
  find(value: string, forCredential: boolean): string | undefined {
    const offer = this.offers.get(value);
    if (!offer || !(forCredential || (offer.isToken && value.length >= 8))) return undefined;
    return this.take(offer);
  }

  /** Undefined if the step can capture no more. */
  take(offer: Offer): string | undefined {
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
    return placeholder(`vars.${name}`);
  }
}

export function jsonPathOf(keys: readonly (string | number)[]): string {
  const selectors = keys.map((key) =>
    typeof key === 'string' && /^[a-z_]\w*$/i.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`,
  );
  return `$${selectors.join('')}`;
}
