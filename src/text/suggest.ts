import { distance } from 'fastest-levenshtein';

function normalize(name: string): string {
  return name.toLowerCase().replace(/[\s_-]/g, '');
}

/** Returns whether `written` is `name` with two letters swapped or one typo, or with two typos if it is long. */
function isTypo(written: string, name: string): boolean {
  const edits = distance(written, name);
  if (edits > 2 || written.replace(/\D/g, '') !== name.replace(/\D/g, '')) return false;
  const beginsAlike = written.startsWith(name.charAt(0));
  if (written.length !== name.length)
    return (edits === 1 && written.length > 2) || (written.length >= 8 && beginsAlike);
  if (edits === 2) return written.split('').sort().join() === name.split('').sort().join();
  // A different first letter, or a different letter in a very short word, makes a different word: getUser and setUser.
  return written.length > 3 && beginsAlike;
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
