import { refuse } from '../runtime/errors.js';
import { DraftBuilder, createImportContext } from './draft/builder.js';
import type { Draft } from './draft/draft.js';
import { parseDraftAddress } from './draft/request.js';

/** Builds a draft that sends a GET request to one URL. */
export function fromUrl(written: string, name: string | undefined): Draft {
  const text = written.includes('://') ? written : `http://${written}`;
  if (!URL.canParse(text) || !/^https?:/.test(text))
    refuse(`"${written}" is not an http or https URL: write one like http://localhost:8080/`);
  const address = parseDraftAddress(new URL(text).href);
  const { origin } = address;
  const builder = new DraftBuilder(
    createImportContext(),
    { url: origin, place: (request) => ({ request, base: origin }) },
    name,
  );
  const step = builder.buildStep({ ...address, method: 'GET', headers: [] });
  const draft = builder.finish([{ name: 'default', groups: [{ steps: [step] }] }], {
    url: step.url,
    headers: step.headers,
  });
  return { ...draft, scenarios: undefined };
}
