import { splitNameIntoWords } from '../../text/credentials.js';
import { coerceToMapping, coerceToString } from '../document.js';
import { hasStatus, type ApiOperation } from './operation.js';

/* This file decides whether a create may return or overwrite an existing record, which the test would then delete. */

/** `declared`: the document says that it may. `denied`: it responds with 201 Created. */
export type Reuse = 'declared' | 'denied' | 'unknown';

const [CREATE, REUSE] = ['create|add|insert|register', 'get|find|fetch|return|update|replace|overwrite'];
const UPSERT = new RegExp(
  [
    'upsert',
    `(?:${CREATE})s? (?:\\w+ ){0,3}or (?:${REUSE})`,
    `(?:${REUSE})s? (?:\\w+ ){0,3}or (?:${CREATE})`,
    `(?:${REUSE})s? (?:the |an )?existing`,
    '(?:exists|existing) (?:\\w+ ){0,5}(?:returned|updated|replaced|overwritten)',
  ].join('|'),
);

/** Returns the words of an operation's ID, summary and description. */
export function listDescribingWords({ id, definition }: ApiOperation): string[] {
  return [id, definition.summary, definition.description].map(coerceToString).flatMap(splitNameIntoWords);
}

export function findReuse(create: ApiOperation): Reuse {
  if (UPSERT.test(listDescribingWords(create).join(' '))) return 'declared';
  if (!hasStatus(create, 201)) return 'unknown';
  // Some generators give every POST both statuses, with their standard descriptions.
  const { description = 'OK' } = coerceToMapping(coerceToMapping(create.definition.responses)[200]);
  return description === 'OK' ? 'denied' : 'declared';
}
