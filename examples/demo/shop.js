// The sample shop slows down slightly under load, and about 1% of its checkouts fail.
import { randomUUID } from 'node:crypto';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';

const USUAL_MS = { products: 12, login: 25, cart: 60 };

const MAX_ORDERS = 100_000;

/** Handles `POST /orders`, and `GET` and `DELETE /orders/ID`. Returns the status and the body. */
function handleOrder(orders, method, id) {
  if (method === 'POST') {
    if (orders.size >= MAX_ORDERS) return [507, { error: 'too many orders' }];
    const created = randomUUID();
    orders.add(created);
    return [201, { id: created }];
  }
  if (!id) return [200, { count: orders.size }];
  const exists = method === 'DELETE' ? orders.delete(id) : orders.has(id);
  return exists ? [200, { id }] : [404, { error: 'no such order' }];
}

/** Creates the shop's server. `slow` simulates a regression: product pages take 150 ms longer. */
export function createShop({ slow = false } = {}) {
  const orders = new Set();
  let busy = 0;
  return createServer(async (request, response) => {
    const [, page, id] = request.url.split('/');
    if (slow && page === 'products') await sleep(150);
    const ms = (USUAL_MS[page] ?? 4) * (0.6 + Math.random() ** 4 * 2) + busy++;
    setTimeout(() => {
      busy--;
      if (page === 'orders') {
        const [status, body] = handleOrder(orders, request.method, id);
        response.writeHead(status).end(JSON.stringify(body));
      } else if (page === 'cart' && Math.random() < 0.01)
        response.writeHead(503).end('the card service is busy');
      else response.end(JSON.stringify(page === 'login' ? { token: randomUUID() } : { page }));
    }, ms);
  });
}
