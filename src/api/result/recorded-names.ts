import { BUILT_IN_SERIES, isSeriesName, MESSAGE_SERIES } from './series-names.js';

/** Why `record` cannot add to a series of this name, with the cure. Undefined if it can. */
export function refusalOfRecordName(name: string): string | undefined {
  if (!isSeriesName(name))
    return `"${name}" cannot name a series: use up to 63 letters, digits and "_", and begin with a letter`;
  return Object.hasOwn(BUILT_IN_SERIES, name) || Object.hasOwn(MESSAGE_SERIES, name)
    ? `"${name}" is a series of Onrush's own: choose another name`
    : undefined;
}
