import { unescaped } from './encodings.js';
import { Matcher } from './matcher.js';

/** A secret of which a run may meet any number, such as a token. */
export interface TransientSecret {
  readonly value: string;
  /** Kept by TransientSecrets: the generation that it was last added to. */
  generation: number | undefined;
}

/** So many fit a Matcher's first table, of 64 KB. */
const THOROUGH_HASHES = 8000;
/** So many fit its second, of 8 MB, with room for the secret that fills it: some 11,000 tokens of 1 KB. */
const GENERATION_HASHES = 1_400_000;

/**
 * The secrets that were used last, in bounded memory. When a generation is full the one before it is forgotten,
 * so a secret is found for at least one whole generation after it was last added.
 */
export class TransientSecrets {
  /** The newest first. */
  matchers: Matcher[] = [];
  private generation = 0;

  constructor(private readonly capacity = GENERATION_HASHES) {}

  /** Costs next to nothing, and returns false, if the newest generation has it already. */
  add(secret: TransientSecret): boolean {
    if (secret.generation === this.generation) return false;
    let [newest] = this.matchers;
    if (!newest || newest.size >= this.capacity) {
      newest = new Matcher(THOROUGH_HASHES);
      this.matchers = [newest, ...this.matchers.slice(0, 1)];
      this.generation++;
    }
    for (const text of new Set([secret.value, unescaped(secret.value)]))
      newest.add({ text, found: 'fragments' });
    secret.generation = this.generation;
    return true;
  }
}
