import type { ReportTable } from '../report/figures.js';

export type Child = Node | string | false | undefined;

/** Creates an element. Strings are appended as text and never parsed, so nothing in a result can become HTML. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className = '',
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children.filter((child) => child !== false && child !== undefined));
  return made;
}

export function card(title: string, ...children: Child[]): HTMLElement {
  return element('section', 'card', element('h2', '', title), ...children);
}

export function renderTable({ header, rows, words }: ReportTable): HTMLElement {
  const row = (tag: 'th' | 'td', cells: string[]): HTMLElement =>
    element('tr', '', ...cells.map((cell, i) => element(tag, words.includes(i) ? '' : 'number', cell)));
  const table = element(
    'table',
    '',
    element('thead', '', row('th', header)),
    element('tbody', '', ...rows.map((cells) => row('td', cells))),
  );
  return element('div', 'scroll', table);
}

export function tableCard(title: string, table: ReportTable): HTMLElement | undefined {
  return table.rows.length > 0 ? card(title, renderTable(table)) : undefined;
}

export function badge(verdict: string | undefined): HTMLElement {
  return element('span', `badge ${(verdict ?? 'running').toLowerCase()}`, verdict ?? 'Running');
}

/** Replaces the children of `parent` only if they have changed, so that the selection and the scroll position survive. */
export function fill(parent: HTMLElement, ...children: Child[]): void {
  const next = element('div', '', ...children);
  if (next.innerHTML !== parent.innerHTML) parent.replaceChildren(...next.childNodes);
}
