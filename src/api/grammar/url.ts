import { refuse } from '../../runtime/errors.js';
import { parseTemplate } from './placeholders.js';

export function checkUrl(url: string | undefined): void {
  if (url !== undefined && !url.includes('$(') && !URL.canParse(url)) {
    refuse(`"${url}" is not a URL: check its host and port`);
  }
}

export function checkFragment(url = ''): void {
  if (url.includes('#') && parseTemplate(url).some((part) => typeof part === 'string' && part.includes('#')))
    refuse(
      '"#" begins a fragment, and nothing after it is sent: write %23 for a literal "#", or remove the fragment',
    );
}
