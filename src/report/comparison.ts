import type { Change, Comparison } from '../comparison/comparison.js';
import { escapeXml, oneLine } from '../text/format.js';
import { markdownText } from '../text/markdown.js';
import {
  changesTable,
  conclusionOf,
  mainChanges,
  METHOD,
  runsTable,
  turnedThresholdsTable,
  unmatchedNotes,
  type Conclusion,
} from './comparison-tables.js';
import { drawTable, sectionsText, type Color, type Paint } from './console.js';
import type { Table } from './figures.js';
import { staticPage } from './html.js';
import { folded, markdownDocument, markdownTable } from './markdown.js';

const MAX_ROWS = 60;
const MAX_FOLDED_ROWS = 400;

/** `badge` is a CSS class. */
const LOOKS: Record<Conclusion['word'], { color: Color; icon: string; badge: string }> = {
  Worse: { color: 'red', icon: '❌', badge: 'failed' },
  Better: { color: 'green', icon: '✅', badge: 'passed' },
  Changed: { color: 'yellow', icon: '⚠️', badge: '' },
  Inconclusive: { color: 'yellow', icon: '⚠️', badge: 'inconclusive' },
  'No change found': { color: 'bold', icon: '➖', badge: 'running' },
};
const TONES: Partial<Record<Change['finding'], { color: Color; className: string }>> = {
  worse: { color: 'red', className: 'bad' },
  better: { color: 'green', className: 'good' },
  different: { color: 'yellow', className: 'mark' },
  tooFewSamples: { color: 'dim', className: 'muted' },
  untested: { color: 'dim', className: 'muted' },
};

export function comparisonText(comparison: Comparison, paint: Paint): string {
  const { word, detail } = conclusionOf(comparison);
  const shown = mainChanges(comparison);
  const lines = drawTable(changesTable(comparison, shown), paint, MAX_ROWS).map((line, row) => {
    const change = row <= MAX_ROWS ? shown[row - 1] : undefined;
    const tone = change && TONES[change.finding];
    return tone ? paint(tone.color, line) : line;
  });
  const sections = [
    drawTable(runsTable(comparison), paint),
    lines,
    drawTable(turnedThresholdsTable(comparison), paint),
    [
      ...unmatchedNotes(comparison).map((note) => `${paint('yellow', 'note')} ${oneLine(note)}`),
      ...comparison.warnings.map((warning) => `${paint('yellow', 'warning')} ${oneLine(warning)}`),
    ],
  ];
  return sectionsText(sections, `${paint('bold', paint(LOOKS[word].color, word))}: ${detail}`);
}

export function comparisonMarkdown(title: string, comparison: Comparison): string {
  const { word, detail } = conclusionOf(comparison);
  const { changes, warnings } = comparison;
  const shown = mainChanges(comparison);
  return markdownDocument([
    `### ${LOOKS[word].icon} ${markdownText(title)}: ${word}`,
    `**${word}:** ${detail}.`,
    ...warnings.map((warning) => `> **Warning:** ${markdownText(warning)}`),
    ...unmatchedNotes(comparison).map((note) => `> **Note:** ${markdownText(note)}`),
    markdownTable(runsTable(comparison)),
    markdownTable(changesTable(comparison, shown), MAX_ROWS),
    markdownTable(turnedThresholdsTable(comparison)),
    `<sub>${METHOD}</sub>`,
    shown.length < changes.length
      ? folded('All figures', markdownTable(changesTable(comparison, changes), MAX_FOLDED_ROWS))
      : '',
  ]);
}

function tableCard(
  title: string,
  { header, rows, words }: Table,
  rowClasses: readonly string[] = [],
): string {
  const cells = (tag: string, row: string[]): string =>
    row
      .map((cell, i) => `<${tag}${words.includes(i) ? '' : ' class="number"'}>${escapeXml(cell)}</${tag}>`)
      .join('');
  const body = rows.map((row, i) => `<tr class="${rowClasses[i] ?? ''}">${cells('td', row)}</tr>`).join('\n');
  const table = `<table><thead><tr>${cells('th', header)}</tr></thead><tbody>\n${body}\n</tbody></table>`;
  return rows.length > 0
    ? `<section class="card"><h2>${title}</h2><div class="scroll">${table}</div></section>`
    : '';
}

export function comparisonHtml(title: string, comparison: Comparison): string {
  const { word, detail } = conclusionOf(comparison);
  const changesCard = (heading: string, changes: Change[]): string =>
    tableCard(
      heading,
      changesTable(comparison, changes),
      changes.map(({ finding }) => TONES[finding]?.className ?? ''),
    );
  const shown = mainChanges(comparison);
  const notes = [...comparison.warnings, ...unmatchedNotes(comparison)];
  const parts = [
    '<div class="content comparison"><main class="stack"><header>',
    `<div class="title"><h1>${escapeXml(title)}</h1><span class="badge ${LOOKS[word].badge}">${word}</span></div>`,
    `<p class="message">${word}: ${detail}.</p>`,
    `<p class="muted">${METHOD}</p>`,
    ...notes.map((note) => `<p class="note">${escapeXml(note)}</p>`),
    '</header>',
    tableCard('Runs', runsTable(comparison)),
    changesCard('What changed', shown),
    tableCard('Thresholds whose outcome changed', turnedThresholdsTable(comparison)),
    shown.length < comparison.changes.length ? changesCard('All figures', comparison.changes) : '',
    '</main></div>',
  ];
  return staticPage(`${title}: ${word} · Onrush`, parts.join('\n'));
}
