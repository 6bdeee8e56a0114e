/* global __ENV */
import http from 'k6/http';

export default function () {
  const login = http.post(`${__ENV.URL}/login`, JSON.stringify({ id: crypto.randomUUID() }), {
    headers: { 'Content-Type': 'application/json' },
    tags: { name: 'login' },
  });
  http.get(`${__ENV.URL}/cart/${login.json().token}`, { tags: { name: 'cart' } });
}
