import { randomUUID } from 'node:crypto';
import type { Context } from 'onrush';

export default async function ({ http }: Context): Promise<void> {
  const login = await http.post('/login', { name: 'login', json: { id: randomUUID() } });
  await http.get(`/cart/${(login.json() as { token: string }).token}`, { name: 'cart' });
}
