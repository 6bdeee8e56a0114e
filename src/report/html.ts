import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { escapeXml } from '../text/format.js';
import type { RunView } from './view.js';

/** The bundle of src/web, which the build puts beside the compiled code. */
function asset(name: string): string {
  return readFileSync(new URL(`../../dist/web/${name}`, import.meta.url), 'utf8');
}

function documentOf(title: string, policy: string, body: string): string {
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:; ${policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${escapeXml(title)}</title>
<link rel="icon" href="data:,">
<style>${asset('main.css')}</style>
</head>
<body>
${body}
</body>
</html>
`;
}

/** A page that holds all that it needs. Its policy lets it run its own script, and load nothing from anywhere else. */
function page(title: string, view?: RunView): string {
  const script = asset('main.js');
  const digest = createHash('sha256').update(script).digest('base64');
  const policy = `script-src 'sha256-${digest}'; connect-src ${view ? "'none'" : "'self'"}`;
  // With no "<" in it, nothing in the data can end its element.
  const data = view
    ? `<script id="run" type="application/json">${JSON.stringify(view).replaceAll('<', '\\u003c')}</script>`
    : '';
  const noscript = `<noscript>${escapeXml(view?.result.verdict ? `${view.result.verdict}: ${view.result.message ?? ''}. ` : '')}This page needs JavaScript.</noscript>`;
  return documentOf(title, policy, `${noscript}\n${data}\n<script>${script}</script>`);
}

/** A page in the same style that runs no script. `body` is markup. */
export function staticPage(title: string, body: string): string {
  return documentOf(title, "script-src 'none'", body);
}

export function htmlReport(view: RunView): string {
  return page(`${view.name}: ${view.result.verdict ?? 'under way'} · Onrush`, view);
}

export function livePage(): string {
  return page('Onrush');
}
