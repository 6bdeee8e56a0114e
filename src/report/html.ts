import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { escapeXml } from '../text/format.js';
import type { RunView } from './view.js';

/** Reads a file that the build bundled from src/web. */
function asset(name: string): string {
  return readFileSync(new URL(`../../dist/web/${name}`, import.meta.url), 'utf8');
}

function buildDocument(title: string, policy: string, body: string): string {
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

/** Builds a self-contained page. Its Content Security Policy allows only its own script, and no external resource. */
function page(title: string, view?: RunView): string {
  const script = asset('main.js');
  const digest = createHash('sha256').update(script).digest('base64');
  const policy = `script-src 'sha256-${digest}'; connect-src ${view ? "'none'" : "'self'"}`;
  // "<" is escaped, so that the data cannot close its script element.
  const data = view
    ? `<script id="run" type="application/json">${JSON.stringify(view).replaceAll('<', '\\u003c')}</script>`
    : '';
  const noscript = `<noscript>${escapeXml(view?.result.verdict ? `${view.result.verdict}: ${view.result.message ?? ''}. ` : '')}This page needs JavaScript.</noscript>`;
  return buildDocument(title, policy, `${noscript}\n${data}\n<script>${script}</script>`);
}

/** Builds a page that runs no script. `body` is HTML, and is not escaped. */
export function formatStaticPage(title: string, body: string): string {
  return buildDocument(title, "script-src 'none'", body);
}

export function formatHtmlReport(view: RunView): string {
  return page(`${view.name}: ${view.result.verdict ?? 'running'} · Onrush`, view);
}

export function formatLivePage(): string {
  return page('Onrush');
}
