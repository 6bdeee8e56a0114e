/** Truncates `text` to at most `length` UTF-16 code units, without splitting a surrogate pair. */
export function clip(text: string, length: number): string {
  if (text.length <= length) return text;
  return `${text.slice(0, length - 1).replace(/[\ud800-\udbff]$/, '')}…`;
}

/** Returns a copy of `text` that is safe to retain. A slice would keep the entire original string in memory. */
export function detach(text: string): string {
  return ` ${text}`.slice(1);
}

/** Replaces line breaks and terminal control characters with spaces. */
export function toOneLine(text: string): string {
  return text.replace(/[\p{Cc}\u2028\u2029]+/gu, ' ').trim();
}

export function compareByName(a: { name: string }, b: { name: string }): number {
  return a.name.localeCompare(b.name, 'en');
}

export function formatCount(value: number): string {
  return value.toLocaleString('en-US', { maximumFractionDigits: Math.abs(value) < 100 ? 2 : 0 });
}

export function formatBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return `${Number((bytes / 1000 ** power).toPrecision(3))} ${['B', 'kB', 'MB', 'GB', 'TB'][power] ?? ''}`;
}

export function plural(count: number, noun: string): string {
  return `${formatCount(count)} ${noun}${count === 1 ? '' : 's'}`;
}

/** Formats a percentage with `digits` significant digits, or with more if it would otherwise round to 100%. */
export function formatPercent(fraction: number, digits = 3): string {
  const percent = Number((fraction * 100).toPrecision(digits));
  return percent === 100 && fraction !== 1 && digits < 15
    ? formatPercent(fraction, digits + 1)
    : `${percent}%`;
}

const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };

/** Escapes text for XML or HTML content and attributes. Characters that XML does not allow become U+FFFD. */
export function escapeXml(text: string): string {
  return text
    .replace(/[&<>"'\t\r\n]/g, (char) => ENTITIES[char] ?? `&#${char.charCodeAt(0)};`)
    .replace(/[^\x20-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu, '\ufffd');
}
