import { lengthOf, peakOf, type Settings } from '../api/settings/settings.js';
import { formatDuration } from '../api/grammar/duration.js';
import { formatCount, plural } from '../text/format.js';
import { Curve } from '../plan/curve.js';
import { describeLoad, plannedPhases } from '../plan/describe.js';

const [WIDTH, HEIGHT] = [60, 6];
const EIGHTHS = ' ▁▂▃▄▅▆▇█';

/** The planned load in words; and drawn, where it does not depend on the target. */
export function planText(settings: Settings): string {
  const { batchSize, batchCount, maxBatches, shape } = settings;
  const phases = plannedPhases(settings);
  const curve = new Curve(phases);
  const growth = maxBatches > batchCount ? `, growing to at most ${batchSize * maxBatches}` : '';
  const total = shape.kind === 'open' ? `; ${plural(Math.ceil(curve.area - 1e-9), 'iteration')} in all` : '';
  const words = `${describeLoad(settings)}, on ${plural(batchSize * batchCount, 'worker')}${growth}${total}\n`;
  const peak = peakOf(phases);
  if (peak === 0) return words;
  const heights = Array.from({ length: WIDTH }, (_, x) =>
    Math.ceil((curve.valueAt(((x + 0.5) / WIDTH) * curve.lengthMs) / peak) * HEIGHT * 8),
  );
  const label = `${formatCount(peak)}${shape.kind === 'open' ? '/s' : ' users'}`;
  const rows = Array.from({ length: HEIGHT }, (_, y) => {
    const bars = heights.map((height) =>
      EIGHTHS.charAt(Math.min(8, Math.max(0, height - (HEIGHT - 1 - y) * 8))),
    );
    return `${(y === 0 ? label : '').padStart(label.length)} │${bars.join('')}`.trimEnd();
  });
  const margin = ' '.repeat(label.length + 1);
  return [
    words,
    ...rows,
    `${margin}└${'─'.repeat(WIDTH)}`,
    `${margin} 0s${formatDuration(lengthOf(phases)).padStart(WIDTH - 2)}`,
    '',
  ].join('\n');
}
