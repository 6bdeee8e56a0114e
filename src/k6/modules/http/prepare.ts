import type { HttpContext } from '../../../protocols/http/session/context.js';
import type { Script } from '../../vu/script.js';
import { loadHtmlLibraries } from '../html/document.js';

const READS_HTML = /\b(?:html|submitForm|clickLink)\(/;

/** Loads the code that a script's requests may need. Loading it during the run would stall every VU. */
export async function prepareRequests({ bundle }: Script, http: HttpContext): Promise<void> {
  await http.network.offerHttp2();
  if (READS_HTML.test(bundle.code)) loadHtmlLibraries();
}
