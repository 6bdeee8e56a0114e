import { startTarget } from './target.js';

export const TIMEOUT_MS = 1500;
export const RATE_LIMIT = 20;

/** Each entry creates a function that maps the time since the first request to the response delay, both in ms. */
const TARGETS = {
  steady: () => () => 20,
  'rate-limited': () => {
    let freeAt = 0;
    return (sinceMs) => (freeAt = Math.max(freeAt, sinceMs) + 1000 / RATE_LIMIT) - sinceMs;
  },
  slowing: () => (sinceMs) => Math.min(1000, 20 + 0.3 * sinceMs),
  hanging: () => (sinceMs) => (sinceMs < 1500 ? 20 : Infinity),
};

export const TARGET_NAMES = Object.keys(TARGETS);

/**
 * Starts one of `TARGETS`. The returned log has each request's path, and its arrival and end times in epoch
 * milliseconds. A request ends no later than its timeout.
 */
export async function startKnownTarget(name) {
  const computeDelay = TARGETS[name]();
  const log = [];
  let first;
  const { url } = await startTarget(({ url: path, at }, response) => {
    const arrived = performance.timeOrigin + at;
    const entry = { path, arrived, ended: arrived + TIMEOUT_MS, answered: false };
    log.push(entry);
    const delayMs = path === '/hook' ? 0 : computeDelay(at - (first ??= at));
    if (delayMs > 2 * TIMEOUT_MS) return;
    setTimeout(() => {
      const now = performance.timeOrigin + performance.now();
      if (now < entry.ended) Object.assign(entry, { ended: now, answered: true });
      response.end('ok');
    }, delayMs);
  });
  return { url, log };
}
