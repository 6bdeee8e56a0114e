import { InputError } from '../../runtime/errors.js';
import { clip, formatCount } from '../../text/format.js';
import { spelledOut } from './text.js';

const MAX_NAMED = 12;

export function listOf(names: readonly string[], most = MAX_NAMED): string {
  const more = names.length - most;
  const named = names.slice(0, most).map((name) => clip(name, 100));
  return named.join(', ') + (more > 0 ? ` and ${formatCount(more)} more` : '');
}

/** What the user is told: whatever was left out, made up or changed, and why. It never holds a credential. */
export class Notes {
  private readonly sentences = new Set<string>();
  private readonly omissions = new Map<string, { names: Set<string>; most: number }>();

  get all(): string[] {
    const omitted = [...this.omissions].map(
      ([why, { names, most }]) => `Left out ${listOf([...names], most)}: ${why}.`,
    );
    return [...this.sentences, ...omitted].map(spelledOut);
  }

  add(sentence: string): void {
    this.sentences.add(sentence);
  }

  /** Things that are left out for one reason share a line, which names `most` of them. */
  leaveOut(name: string, why: string, most = MAX_NAMED): void {
    const omission = this.omissions.get(why) ?? { names: new Set(), most };
    omission.names.add(name);
    this.omissions.set(why, omission);
  }

  /** What `make` returns. If it throws an InputError, the thing of that name is left out for that reason. */
  attempt<T>(name: string, make: () => T): T | undefined {
    try {
      return make();
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      this.leaveOut(name, error.message);
      return undefined;
    }
  }
}
