import { orderByReads } from './order.js';
import { listExpressionReferences } from './reads.js';

/** Returns the headers that an expression reads. An undefined entry stands for a header that is not named. */
function listReadHeaders(expression: string): (string | undefined)[] {
  return listExpressionReferences(expression)
    .filter(({ path: [root, member = 'headers'] }) => root === 'request' && member === 'headers')
    .map(({ path }) => path[2]?.toLowerCase());
}

/**
 * Returns the headers of `target.sign`, with lowercase names, in the order in which they are computed. Throws an
 * InputError for a cycle.
 */
export function orderSignedHeaders(sign: Record<string, string>): [name: string, expression: string][] {
  return orderByReads(
    Object.fromEntries(Object.entries(sign).map(([name, expression]) => [name.toLowerCase(), expression])),
    listReadHeaders,
    (cycle) => `these headers read each other in a cycle (${cycle}): remove one of the reads`,
  );
}
