import { splitNameIntoWords } from '../../text/credentials.js';

/* This file reads meaning from the names in a document, however they are capitalized or separated. */

const IRREGULAR: Record<string, string | undefined> = {
  people: 'person',
  children: 'child',
  shelves: 'shelf',
};

export function toSingular(word: string): string {
  if (Object.hasOwn(IRREGULAR, word)) return IRREGULAR[word] ?? word;
  if (/[^aeiou]ies$/.test(word)) return `${word.slice(0, -3)}y`;
  if (/(?:ss|x|sh|tch|tus|ias)es$/.test(word)) return word.slice(0, -2);
  return word.replace(/(?<![su])s$/, '');
}

/** Returns a string that is the same for all spellings of a name, in the singular or the plural. */
export function toStem(words: readonly string[]): string {
  return words
    .map(toSingular)
    .join('')
    .replace(/(?<=..)[eisy]{1,4}$/, '');
}

export function toCamelCase(words: readonly string[]): string {
  return words.map((word, i) => (i === 0 ? word : word.charAt(0).toUpperCase() + word.slice(1))).join('');
}

/** Returns the words of `name` that follow `noun`, or all of its words: `flow_run_id` gives `id` for a flow run. */
export function listWordsAfter(noun: readonly string[], name: string): string[] {
  const words = splitNameIntoWords(name);
  const nouns = noun.map((_word, i) => toStem(noun.slice(i)));
  const last = words.findLastIndex((_word, i) => nouns.includes(toStem(words.slice(0, i + 1))));
  return words.slice(last + 1);
}

/** Returns whether a name ends in a word for an ID, as `id`, `flow_id` and `petIds` do. */
export function isIdName(name: string): boolean {
  return /^(?:(?:uu|gu|u)?ids?|pk)$/.test(splitNameIntoWords(name).at(-1) ?? '');
}

export function isFreeTextName(name: string): boolean {
  return /^(?:description|text|body|content|comment|message|notes?|summary)$/i.test(name);
}

/** Returns whether a word is a role that a user has in another record. */
export function isRole(word: string): boolean {
  return /^(?:owner|author|creator|assignee|reviewer|reporter|manager|sender|recipient)$/.test(word);
}

/** Returns whether a name is that of an ID that the client makes up for each request. */
export function isFreshIdName(name: string): boolean {
  return /\b(?:request|correlation|trace|idempotency|external) (?:id|key|token)$/.test(
    splitNameIntoWords(name).join(' '),
  );
}

/** Returns whether a property only wraps the record that a body is about, as `data` does in `data.id`. */
export function isEnvelopeName(name: string, noun: readonly string[]): boolean {
  return (
    /^(?:data|result|item|record|resource|entity|payload|response|metadata|attributes)$/i.test(name) ||
    (noun.length > 0 && listWordsAfter(noun, name).length === 0)
  );
}
