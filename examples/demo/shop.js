// The sample shop slows down slightly under load, and about 1% of its checkouts fail.
import { randomUUID } from 'node:crypto';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';

const USUAL_MS = { products: 12, login: 25, cart: 60 };

/** Creates the shop's server. `slow` simulates a regression: product pages take 150 ms longer. */
export function createShop({ slow = false } = {}) {
  let busy = 0;
  return createServer(async (request, response) => {
    const page = request.url.split('/')[1];
    if (slow && page === 'products') await sleep(150);
    const ms = (USUAL_MS[page] ?? 4) * (0.6 + Math.random() ** 4 * 2) + busy++;
    setTimeout(() => {
      busy--;
      if (page === 'cart' && Math.random() < 0.01) response.writeHead(503).end('the card service is busy');
      else response.end(JSON.stringify(page === 'login' ? { token: randomUUID() } : { page }));
    }, ms);
  });
}
