/* global __ENV, __ITER */
import { check, group, sleep } from 'k6';
import http from 'k6/http';

function visit(path) {
  const response = http.get(`${__ENV.URL}${path}`);
  check(response, { 'status is 200': ({ status }) => status === 200 });
}

export default function () {
  // Without this, all VUs would send at the same moment in each second.
  if (__ITER === 0) sleep(Math.random());
  group('home', () => visit('/'));
  sleep(1);
}
