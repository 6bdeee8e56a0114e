import { buildResourcePath, type LoadTest } from '../kube/objects.js';
import { drawTable } from '../report/console.js';
import { formatTime } from '../report/figures.js';
import { InputError } from '../runtime/errors.js';
import { print, printNotice } from '../runtime/print.js';
import { formatCount } from '../text/format.js';
import { withCluster, type ClusterOptions } from './connect.js';
import { createPaint } from './terminal.js';

const AGE_UNITS = { d: 86_400, h: 3600, m: 60 };

function formatAge(time: string): string {
  const seconds = Math.max(0, (Date.now() - Date.parse(time)) / 1000);
  const [unit, length] = Object.entries(AGE_UNITS).find(([, size]) => seconds >= 2 * size) ?? ['s', 1];
  return `${Math.floor(seconds / length)}${unit} ago`;
}

function buildRow({ metadata, status }: LoadTest): string[] {
  // Until the controller observes a change, the status describes the previous spec.
  const phase = status && status.observedGeneration >= (metadata.generation ?? 0) ? status.phase : undefined;
  const last = status?.history?.[0];
  const figures = last
    ? [
        last.verdict,
        formatAge(last.finishedAt),
        formatCount(last.sent),
        formatCount(last.errors),
        formatTime(last.p95),
      ]
    : ['–', '–', '–', '–', '–'];
  const isQuiet = phase === undefined || (phase === 'Finished' && last?.verdict === 'Passed');
  return [phase ?? 'not seen yet', ...figures, isQuiet ? '' : (status?.message ?? '')];
}

export function list(options: ClusterOptions & { allNamespaces?: boolean }): Promise<number> {
  const { allNamespaces } = options;
  if (allNamespaces && options.namespace !== undefined)
    throw new InputError('-A lists every namespace, and -n lists only one: use either -A or -n');
  return withCluster(options, async (kube) => {
    const namespace = allNamespaces ? undefined : (options.namespace ?? kube.namespace);
    const items = (
      await kube.call<{ items?: LoadTest[] } | null>('GET', buildResourcePath('loadtests', { namespace }))
    )?.items;
    if (!Array.isArray(items))
      throw new InputError(`${kube.server} did not respond with a list: check that it is the API server`);
    if (items.length === 0) {
      const place = namespace ? `the namespace "${namespace}"; -A looks in all` : 'any namespace';
      printNotice(`There is no LoadTest in ${place}.`);
      return 0;
    }
    const names = items.map(({ metadata }) => (namespace ? '' : `${metadata.namespace}/`) + metadata.name);
    const header = ['phase', 'last verdict', 'finished', 'sent', 'errors', 'p95', ''];
    const paint = createPaint(process.stdout);
    // The table truncates its cells, and a truncated name is useless, so the names are printed separately.
    const width = Math.max(...['name', ...names].map(({ length }) => length));
    const lines = drawTable({ header, rows: items.map(buildRow), words: [0, 1, 2, 6] }, paint, Infinity);
    for (const [row, line] of lines.entries())
      print(
        process.stdout,
        `${names[row - 1]?.padEnd(width) ?? paint('dim', 'name'.padEnd(width))}  ${line}\n`,
      );
    return 0;
  });
}
