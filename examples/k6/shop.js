// An ordinary k6 script, for the sample shop in examples/demo.
/* global __ENV */
import { check, group, sleep } from 'k6';
import http from 'k6/http';
import { Trend } from 'k6/metrics';

export const options = {
  stages: [
    { duration: '5s', target: 10 },
    { duration: '15s', target: 10 },
  ],
  thresholds: {
    http_req_failed: ['rate<0.05'],
    'http_req_duration{page:products}': ['p(95)<500'],
    checks: ['rate>0.95'],
  },
};

const checkoutTime = new Trend('checkout_time', true);

export function setup() {
  return { token: http.post(`${__ENV.SHOP_URL}/login`).json('token') };
}

export default function ({ token }) {
  const headers = { authorization: `Bearer ${token}` };
  const products = http.get(`${__ENV.SHOP_URL}/products`, { headers, tags: { page: 'products' } });
  check(products, { 'the products are listed': (response) => response.status === 200 });
  group('checkout', () => {
    checkoutTime.add(http.post(`${__ENV.SHOP_URL}/cart`, null, { headers }).timings.duration);
  });
  sleep(0.5);
}
