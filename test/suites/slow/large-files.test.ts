import { expect, test } from 'vitest';
import { runForResult } from '../../environments/processes.js';
import { startTarget } from '../../environments/target.js';
import { range } from '../../support/specs.js';

/* A file of several megabytes is stored in memory that the workers' threads share. */

const CSV = `id,filler\n${range(50_000)
  .map((i) => `${i},${'x'.repeat(100)}\n`)
  .join('')}Total,\n`;

test.each(['auto', 'undici'])(
  'a large file supplies rows to two workers, and is sent complete as a body, with transport: %s',
  async (transport) => {
    const target = await startTarget();
    const spec = {
      target: { url: target.url, transport },
      load: { iterations: 4, users: { count: 2 } },
      workers: { batchSize: 2 },
      data: [{ name: 'rows', path: 'rows.csv', order: 'unique', footer: 1 }],
      scenarios: [{ name: 'a', steps: [{ path: '/$(data.rows.id)', bodyFile: { path: 'rows.csv' } }] }],
    };
    expect(await runForResult(spec, { files: { 'rows.csv': CSV } })).toMatchObject({ sent: 4, errors: 0 });
    expect(new Set(target.paths().filter((path) => /^\/\d+$/.test(path))).size).toBe(4);
    expect(target.requests.map(({ body }) => body === CSV)).toEqual([true, true, true, true]);
  },
);
