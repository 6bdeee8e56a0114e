import { distance } from 'fastest-levenshtein';

function normalize(name: string): string {
  return name.toLowerCase().replace(/[\s_-]/g, '');
}

/** Whether `written` is `name` with one typing error, or with two if both are long and begin alike. */
function isTypo(written: string, name: string): boolean {
  if (written.replace(/\D/g, '') !== name.replace(/\D/g, '')) return false;
  const edits = distance(written, name);
  if (edits === 2) {
    const at = written.split('').findIndex((letter, i) => letter !== name[i]);
    const swapped =
      written.slice(0, at) + written.charAt(at + 1) + written.charAt(at) + written.slice(at + 2);
    return swapped === name || (written.length >= 8 && written.startsWith(name.slice(0, 3)));
  }
  if (edits !== 1 || written.length < 3) return false;
  // Another first letter, or another letter in a very short word, makes another word: getUser and setUser.
  return written.length !== name.length || (written.length > 3 && written.startsWith(name.charAt(0)));
}

/** The ways in which a name can match, best first. */
const MATCHES = [
  (written: string, name: string): boolean => written === name,
  isTypo,
  (written: string, name: string): boolean => written.length >= 4 && name.startsWith(written),
];

/** Returns ` Did you mean "x"?` if exactly one of `names` is clearly what was meant, and otherwise an empty string. */
export function didYouMean(written: string, names: readonly string[]): string {
  if (written.length > 200) return '';
  const wanted = normalize(written);
  for (const matches of MATCHES) {
    const [name, other] = new Set(names.filter((one) => matches(wanted, normalize(one))));
    if (name !== undefined) return other === undefined ? ` Did you mean "${name}"?` : '';
  }
  return '';
}
