import { LIMITS } from '../../api/limits.js';
import { refuse } from '../../runtime/errors.js';
import type { Notes } from '../draft/notes.js';

const PIECE =
  /\\([{}[\]])|\{([^{}[\]]*)\}|\[(\d+-\d+|[a-z]-[a-z]|[A-Z]-[A-Z])(?::([1-9]\d*))?\]|[^\\{[]+|./gs;

function throwTooManyUrls(): never {
  refuse(
    `the URL expands to more than ${LIMITS.stepsPerScenario} URLs: write one, and then use $(randomInt A B) or a data set in the manifest`,
  );
}

function expandRange(written: string, step: number): string[] {
  const [from = '', to = ''] = written.split('-');
  const isNumeric = /\d/.test(from);
  const [first = 0, last = 0] = [from, to].map((end) => (isNumeric ? Number(end) : end.charCodeAt(0)));
  const length = Math.floor((last - first) / step) + 1;
  if (length > LIMITS.stepsPerScenario) throwTooManyUrls();
  if (length < 1) refuse(`the range [${written}] in the URL runs backward: correct it, or add --globoff`);
  return Array.from({ length }, (_, i) => first + i * step).map((value) =>
    isNumeric ? String(value).padStart(from.length, '0') : String.fromCharCode(value),
  );
}

/** Expands `{a,b}` and `[1-3]` in a URL, as curl does. Brackets that curl would reject are kept unchanged. */
export function expandGlobs(url: string, notes: Notes): string[] {
  if (url.includes('{{'))
    refuse('the URL still has a {{variable}} in it: fill it in, or import the Postman collection');
  let urls = [''];
  for (const [piece, escaped, set, range, step] of url.matchAll(PIECE) as Iterable<(string | undefined)[]>) {
    if (set?.includes(',') === false)
      notes.add(
        'curl drops the braces of a {name} in a URL. If it is a placeholder for a value, fill it in; --globoff keeps them.',
      );
    const choices =
      set?.split(',') ?? (range ? expandRange(range, Number(step ?? 1)) : [escaped ?? piece ?? '']);
    if (urls.length * choices.length > LIMITS.stepsPerScenario) throwTooManyUrls();
    urls = urls.flatMap((start) => choices.map((choice) => start + choice));
  }
  if (urls.length > 1)
    notes.add(
      `curl makes ${urls.length} requests from the {…} or […] in a URL; --globoff sends it as written.`,
    );
  return urls;
}
