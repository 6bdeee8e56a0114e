// A pretend shop: it slows a little as it gets busy, and now and then a checkout fails.
import { randomUUID } from 'node:crypto';
import { createServer } from 'node:http';

const USUAL_MS = { products: 12, login: 25, cart: 60 };

export function createShop() {
  let busy = 0;
  return createServer((request, response) => {
    const page = request.url.split('/')[1];
    const ms = (USUAL_MS[page] ?? 4) * (0.6 + Math.random() ** 4 * 2) + busy++;
    setTimeout(() => {
      busy--;
      if (page === 'cart' && Math.random() < 0.01) response.writeHead(503).end('the card service is busy');
      else response.end(JSON.stringify(page === 'login' ? { token: randomUUID() } : { page }));
    }, ms);
  });
}
