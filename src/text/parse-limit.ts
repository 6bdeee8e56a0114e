import { formatCount } from './format.js';

/** The error for a document that is too large to parse safely, whether or not it is valid. */
export class ParseLimitError extends Error {
  override name = 'ParseLimitError';
  readonly code = 'ERR_PARSE_LIMIT';

  /** `counted` is the unit of `limit`, such as "characters". */
  constructor(format: 'JSON' | 'HTML' | 'XML', limit: number, counted: string) {
    super(
      `the ${format} is over the limit of ${formatCount(limit)} ${counted} that can be parsed: request less data, or search its text instead`,
    );
  }
}
