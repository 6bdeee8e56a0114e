import type { Answer } from '../../engine/requests/answer.js';
import type { Scope } from '../../engine/templates/template.js';

export interface Capture {
  name: string;
  /** For messages. */
  where: string;
  needsBody: boolean;
  /** Undefined if the answer lacks it. */
  read: (answer: Answer, scope: Scope) => unknown;
}

/** One kind of place that values are captured from. */
export interface Source extends Pick<Capture, 'where' | 'needsBody'> {
  /** Every match, in order. */
  all: (answer: Answer, scope: Scope) => unknown[];
  /** What is captured without `pick`, where that is not simply the first of `all`, or is found sooner. */
  unpicked?: Capture['read'];
}
