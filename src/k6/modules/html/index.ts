import { demand } from '../../../scenarios/script/options.js';
import { loadHtmlLibraries, parseDocument } from './document.js';
import { Selection } from './selection.js';

/* The module `k6/html`. Only a script that imports it loads this file, so the libraries are loaded before the run. */

loadHtmlLibraries();

export function parseHTML(html: unknown): Selection {
  // The body of a failed request is null.
  demand(typeof html === 'string' || html === null, 'parseHTML takes a string');
  return new Selection(parseDocument(html ?? ''));
}
