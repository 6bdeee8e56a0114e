import { startTarget } from './target.js';

export const TIMEOUT_MS = 1500;
export const RATE_LIMIT = 20;

/** How long each takes to answer a request that arrives so many milliseconds after its first. */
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

/** Its log has each request's path, and when it arrived and ended, in epoch milliseconds. A request ends at its timeout, at the latest. */
export async function startKnownTarget(name) {
  const delayOf = TARGETS[name]();
  const log = [];
  let first;
  const { url } = await startTarget(({ url: path, at }, response) => {
    const arrived = performance.timeOrigin + at;
    const entry = { path, arrived, ended: arrived + TIMEOUT_MS, answered: false };
    log.push(entry);
    const delayMs = path === '/hook' ? 0 : delayOf(at - (first ??= at));
    if (delayMs > 2 * TIMEOUT_MS) return;
    setTimeout(() => {
      const now = performance.timeOrigin + performance.now();
      if (now < entry.ended) Object.assign(entry, { ended: now, answered: true });
      response.end('ok');
    }, delayMs);
  });
  return { url, log };
}
