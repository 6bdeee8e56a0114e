// Measures the CPU time for one line of the request log, with and without secrets to mask.
import { randomBytes } from 'node:crypto';
import { RequestLog } from '../dist/engine/recording/request-log.js';
import { Redactor } from '../dist/engine/secrets/redactor.js';

const [LINES, ROUNDS] = [200_000, 5];
const QUERIES = ['', '?page=2&sort=date&q=red%20shoes'];

function microsecondsPerLine(secrets, query) {
  const redactor = new Redactor();
  for (let i = 0; i < secrets; i++) redactor.add(randomBytes(24).toString('base64url'));
  const log = new RequestLog('jsonl', '0-0', redactor, () => undefined);
  const before = process.cpuUsage();
  for (let i = 0; i < LINES; i++) {
    const url = `https://shop.example/api/v1/orders/${i}${query}`;
    const attempt = { latencyMs: 1.234, bytes: 100, describe: () => ({ method: 'GET', url, status: 200 }) };
    log.add({ id: 1, iteration: i }, { scenario: 'shop', name: 'order' }, attempt);
    if (i % 500 === 0) log.flush(true);
  }
  const { user, system } = process.cpuUsage(before);
  return (user + system) / LINES;
}

export function log() {
  return QUERIES.map((query) => {
    const rounds = Array.from({ length: ROUNDS }, () =>
      [0, 1, 1000].map((secrets) => microsecondsPerLine(secrets, query)),
    );
    const column = (figure) => rounds.map((round) => figure(round).toFixed(2)).join(', ');
    return {
      URL: query ? 'With a query' : 'A path',
      'µs without a secret': column(([none]) => none),
      'With one, times that': column(([none, one]) => one / none),
      'With 1,000': column(([none, , many]) => many / none),
    };
  });
}
