import { closest, distance } from 'fastest-levenshtein';

/** ` Did you mean "x"?` when one of `names` is near `written`, and otherwise nothing. */
export function didYouMean(written: string, names: readonly string[]): string {
  const lowered = names.map((name) => name.toLowerCase());
  if (lowered.length === 0 || written.length > 200) return '';
  const nearest = closest(written.toLowerCase(), lowered);
  const near = distance(written.toLowerCase(), nearest) <= Math.max(2, written.length / 3);
  return near ? ` Did you mean "${names[lowered.indexOf(nearest)] ?? nearest}"?` : '';
}
