import { refuse } from '../runtime/errors.js';
import { DraftBuilder, newContext } from './draft/builder.js';
import type { Draft } from './draft/draft.js';
import { addressOf } from './draft/request.js';

/** Builds a draft that sends a GET request to one URL. */
export function fromUrl(written: string, name: string | undefined): Draft {
  const text = written.includes('://') ? written : `http://${written}`;
  if (!URL.canParse(text) || !/^https?:/.test(text))
    refuse(`"${written}" is not an http or https URL: write one like http://localhost:8080/`);
  const address = addressOf(new URL(text).href);
  const { origin } = address;
  const builder = new DraftBuilder(
    newContext(),
    { url: origin, place: (request) => ({ request, base: origin }) },
    name,
  );
  const step = builder.step({ ...address, method: 'GET', headers: [] });
  const draft = builder.finish([{ name: 'default', groups: [{ steps: [step] }] }], {
    url: step.url,
    headers: step.headers,
  });
  return { ...draft, scenarios: undefined };
}
