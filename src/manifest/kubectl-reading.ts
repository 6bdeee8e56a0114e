import { visit, type Document } from 'yaml';
import { clip } from '../text/format.js';
import type { Mistake } from './syntax-errors.js';

/* Kubernetes' tools read YAML 1.1 as go-yaml does, and we read YAML 1.2. A few unquoted values differ between them. */

const TRUE = /^(?:y|Y|yes|Yes|YES|on|On|ON)$/;
const FALSE = /^(?:n|N|no|No|NO|off|Off|OFF)$/;
const WITH_BASE = /^0(?:x[\da-f]+|o[0-7]+|b[01]+)$/i;
const DECIMAL = /^(?:\.\d+|\d+(?:\.\d*)?)(?:e[+-]?\d+)?$/i;

/** The boolean or number that kubectl makes of an unquoted value, where YAML 1.2 may make something else of it. */
function readByKubectl(source: string): boolean | number | undefined {
  if (TRUE.test(source)) return true;
  if (FALSE.test(source)) return false;
  if (!/^[\d+-]/.test(source)) return undefined;
  const digits = source.replaceAll('_', '').replace(/^[+-]/, '');
  const sign = source.startsWith('-') ? -1 : 1;
  if (/^0[0-7]+$/.test(digits)) return sign * parseInt(digits, 8);
  const size = WITH_BASE.test(digits) || DECIMAL.test(digits) ? Number(digits) : NaN;
  return Number.isFinite(size) ? sign * size : undefined;
}

/** The unquoted keys and values that would mean one thing in a local run, and another once applied. */
export function readOtherwiseByKubectl(document: Document): Mistake[] {
  const found: Mistake[] = [];
  visit(document, {
    Scalar: (role, { type, tag, source = '', value, range }) => {
      const theirs = type === 'PLAIN' && tag === undefined ? readByKubectl(source) : undefined;
      if (theirs === undefined || theirs === value || (role === 'key' && String(theirs) === value)) return;
      const ours = typeof value === 'string' ? 'text' : String(value);
      const readings = [value, theirs].filter((one) => typeof one !== 'string').join(' or ');
      found.push({
        offset: range?.[0] ?? 0,
        message: `${clip(source, 40)} is ${ours} here, but kubectl reads it as ${String(theirs)}. Put it in quotes${role === 'key' ? '' : ` if it is text, or else write ${readings}`}.`,
      });
    },
  });
  return found;
}
