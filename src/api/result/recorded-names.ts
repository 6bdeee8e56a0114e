import { BUILT_IN_SERIES, isSeriesName } from './series-names.js';

/** Beside the built-in series: the times of messages. */
const RESERVED = ['firstMessage', 'messageGap'];

/** Why `record` cannot add to a series of this name, with the cure. Undefined if it can. */
export function refusalOfRecordName(name: string): string | undefined {
  if (!isSeriesName(name))
    return `"${name}" cannot name a series: use up to 63 letters, digits and "_", and begin with a letter`;
  return Object.hasOwn(BUILT_IN_SERIES, name) || RESERVED.includes(name)
    ? `"${name}" is a series of Onrush's own: choose another name`
    : undefined;
}
