import type { Attempt } from '../engine/recording/attempt.js';
import { formatTime } from '../report/figures.js';

/** Such as `dns 1.2ms, connect 3ms, firstByte 20ms, download 0ms`. Empty for an attempt that was no request. */
export function describeParts({ connections = [], firstByteMs, downloadMs }: Attempt): string {
  const { dns, connect, tls } = connections.findLast((times) => times.dns !== undefined) ?? {};
  return Object.entries({ dns, connect, tls, firstByte: firstByteMs, download: downloadMs })
    .flatMap(([part, ms]) => (ms === undefined ? [] : `${part} ${formatTime(ms)}`))
    .join(', ');
}
