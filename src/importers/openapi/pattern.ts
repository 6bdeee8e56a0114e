import { runInNewContext } from 'node:vm';
import { sample } from 'openapi-sampler';
import RandExp from 'randexp';
import type { Mapping } from '../../manifest/merge.js';
import { refuse } from '../../runtime/errors.js';

const ATTEMPTS = 900;
/** The time limit for one pattern. A pattern can require gigabytes of text, or backtrack for hours. */
const TIMEOUT_MS = 2000;
/** The time limit for all the slow patterns of a document, which are those that take longer than `SLOW_MS`. */
const [TOTAL_MS, SLOW_MS] = [6000, 100];

/** Rewrites the delimiters, anchors and flag that patterns from other languages use. */
function toJavaScript(pattern: string): string {
  return pattern
    .replace(/^\/(.+)\/[gimu]*$/s, (whole, inner: string) => (/^\^|\$$/.test(inner) ? inner : whole))
    .replace(/^(\^?)\(\?i\)/, '$1')
    .replace(/^\\A/, '^')
    .replace(/\\[zZ]$/, '$');
}

function compile(pattern: string): RegExp {
  return new RegExp(pattern, /\\[pP]\{/.test(pattern) ? 'u' : '');
}

function search(pattern: string, { format, minLength = 0, maxLength }: Mapping): string | undefined {
  const regex = compile(pattern);
  const [min, max] = [Number(minLength), Number(maxLength ?? Infinity)];
  const fits = (text: string): boolean =>
    text.length >= Math.max(min, Math.min(max, 1)) && text.length <= max && regex.test(text);
  const usual = String(
    sample({ type: 'string', format, minLength, maxLength } as Parameters<typeof sample>[0]),
  );
  if (fits(usual)) return usual;
  if (format === 'decimal' && fits('1')) return '1';
  // The generator does not support Unicode properties, so they become characters that most properties include.
  const generator = new RandExp(
    pattern.replace(/\\p\{(\w+)\}/g, (_whole, name: string) => (/^(?:N|Digit)/.test(name) ? '\\d' : '\\w')),
  );
  // A fixed seed makes the same document always give the same manifest.
  let seed = 1;
  generator.randInt = (from, to) => from + ((seed = (seed * 48_271) % 0x7fffffff) % (to - from + 1));
  const printable = generator.defaultRange;
  // Letters and digits are safe in any part of a request, so they are tried first.
  const plain = printable.clone().subtract(32, 47).subtract(58, 64).subtract(91, 96).subtract(123, 126);
  for (const range of [plain, printable, printable.clone().add(0xa1, 0xd7ff)]) {
    generator.defaultRange = range;
    for (let attempt = 0; attempt < ATTEMPTS / 3; attempt++) {
      generator.max = attempt % 2 === 0 ? min + 3 : 12;
      const text = generator.gen();
      if (fits(text)) return text;
    }
  }
  return undefined;
}

/** Generates and tests strings for a schema's `pattern` and length limits. */
export class PatternSampler {
  private readonly known = new Map<string, string | undefined>();
  private slowMs = 0;

  /** Returns a matching string, or undefined if none is found. */
  find(pattern: string, schema: Mapping): string | undefined {
    const key = JSON.stringify([pattern, schema.format, schema.minLength, schema.maxLength]);
    if (!this.known.has(key))
      this.known.set(
        key,
        this.runBriefly(() => search(toJavaScript(pattern), schema)),
      );
    return this.known.get(key);
  }

  /** Returns a matching string. Throws an InputError if none is found. */
  generate(pattern: string, schema: Mapping): string {
    return (
      this.find(pattern, schema) ??
      refuse(`no value was found for the pattern ${pattern}; give its schema an example`)
    );
  }

  /** Calls `work` with a test for `pattern`, if there is one. Returns undefined if the pattern is invalid or too slow. */
  withMatcher<T>(pattern: unknown, work: (matches: (text: string) => boolean) => T): T | undefined {
    if (typeof pattern !== 'string') return work(() => true);
    return this.runBriefly(() => {
      const regex = compile(toJavaScript(pattern));
      return work((text) => regex.test(text));
    });
  }

  /** Returns the result of `work`, or undefined if it throws or takes too long. */
  private runBriefly<T>(work: () => T): T | undefined {
    if (this.slowMs >= TOTAL_MS) return undefined;
    const start = performance.now();
    try {
      return runInNewContext('work()', { work }, { timeout: TIMEOUT_MS }) as T;
    } catch {
      return undefined;
    } finally {
      const elapsedMs = performance.now() - start;
      if (elapsedMs > SLOW_MS) this.slowMs += elapsedMs;
    }
  }
}
