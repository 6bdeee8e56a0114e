import { shown } from './harness.js';

const [WIDTH, ROW, LEFT] = [640, 26, 120];

/** Returns an SVG bar chart, with the longest bar first. It is readable on both light and dark pages. */
export function barChart(title, values) {
  const bars = [...values].sort((a, b) => b[1] - a[1]);
  const rows = bars.map(([name, value], i) => {
    const [y, width] = [(i + 1.5) * ROW, Math.round(((WIDTH - LEFT - 70) * value) / bars[0][1])];
    return `<text x="${LEFT - 8}" y="${y + 13}" text-anchor="end">${name}</text>
<rect x="${LEFT}" y="${y}" width="${width}" height="18" rx="3" fill="${name.startsWith('Onrush') ? '#3b82f6' : '#9ca3af'}"/>
<text x="${LEFT + width + 8}" y="${y + 13}">${shown(value)}</text>`;
  });
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${(bars.length + 2) * ROW}" font-family="sans-serif" font-size="13" fill="#777e8a">
<text x="${LEFT}" y="22" font-weight="bold">${title}</text>
${rows.join('\n')}
</svg>
`;
}
