import { InputError } from '../../runtime/errors.js';
import { clip, formatCount } from '../../text/format.js';
import { formatPlaceholders } from './text.js';

const MAX_NAMED = 12;

export function formatNameList(names: readonly string[], most = MAX_NAMED): string {
  const more = names.length - most;
  const named = names.slice(0, most).map((name) => clip(name, 100));
  return named.join(', ') + (more > 0 ? ` and ${formatCount(more)} more` : '');
}

/** Notes that tell the user what was omitted, generated or changed, and why. They never contain a credential. */
export class Notes {
  private readonly sentences = new Set<string>();
  private readonly omissions = new Map<string, { names: Set<string>; most: number }>();

  get all(): string[] {
    const omitted = [...this.omissions].map(
      ([why, { names, most }]) => `Omitted ${formatNameList([...names], most)}: ${why}.`,
    );
    return [...this.sentences, ...omitted].map(formatPlaceholders);
  }

  add(sentence: string): void {
    this.sentences.add(sentence);
  }

  /** Records an omission. Omissions with the same reason share a line, which names at most `most` of them. */
  omit(name: string, why: string, most = MAX_NAMED): void {
    const omission = this.omissions.get(why) ?? { names: new Set(), most };
    omission.names.add(name);
    this.omissions.set(why, omission);
  }

  /**
   * Returns the result of `make`. If it throws an InputError, records `name` as omitted, with the error as the reason.
   */
  attempt<T>(name: string, make: () => T): T | undefined {
    try {
      return make();
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      this.omit(name, error.message);
      return undefined;
    }
  }
}
