// Signs each request as it is sent.
import { createHash, createHmac } from 'node:crypto';
import type { Context } from 'onrush';

export default async function ({ http, env, user, iteration }: Context): Promise<boolean> {
  const body = JSON.stringify({ order: `${user}-${iteration}` });
  const date = new Date().toISOString();
  const digest = createHash('sha256').update(body).digest('hex');
  const signature = createHmac('sha256', env.SIGNING_KEY ?? '')
    .update(`${date}\n${digest}`)
    .digest('hex');

  const headers = { 'content-type': 'application/json', 'x-date': date, 'x-signature': signature };
  const response = await http.post('/orders', { name: 'order', body, headers });
  return response.ok;
}
