import type { z } from 'zod';
import { formatProblem, InputError, type FieldPath, type Problem } from '../../runtime/errors.js';
import { clip } from '../../text/format.js';

const MAX_PROBLEMS = 10;

/** Collects what is wrong with a script's options, so that the user sees all of the mistakes at once. */
export class Findings {
  readonly warnings: string[] = [];
  private readonly problems: Problem[] = [];

  /** `path` begins at `options` for the script, and at `spec` for the manifest. */
  refuse(path: FieldPath, message: string): void {
    if (this.problems.length < MAX_PROBLEMS) this.problems.push({ path, message });
  }

  /** Whether there is already as much to report as a user would read. */
  get isFull(): boolean {
    return Math.max(this.problems.length, this.warnings.length) >= MAX_PROBLEMS;
  }

  warn(sentence: string): void {
    if (this.warnings.length < MAX_PROBLEMS) this.warnings.push(clip(sentence, 300));
  }

  /** Returns `value` as `schema` parses it, or undefined after recording why it is invalid. */
  read<T>(schema: z.ZodType<T>, value: unknown, path: FieldPath): T | undefined {
    const { data, error } = schema.safeParse(value);
    for (const issue of error?.issues ?? [])
      this.refuse([...path, ...issue.path.filter((key) => typeof key !== 'symbol')], issue.message);
    return data;
  }

  /** Returns the result of `read`, or undefined after recording the InputError that it threw. */
  attempt<T>(path: FieldPath, read: () => T): T | undefined {
    try {
      return read();
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      this.refuse(path, error.message);
      return undefined;
    }
  }

  /** Throws an InputError with a line for each problem, if there are any. */
  throwProblems(): void {
    const lines = this.problems.map((problem) => clip(formatProblem(problem), 500));
    if (lines.length > 0) throw new InputError(lines.join('\n'));
  }
}
