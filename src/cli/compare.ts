import { existsSync } from 'node:fs';
import { EXIT_CODES } from '../api/result/reasons.js';
import type { Result } from '../api/result/result.js';
import { compareResults, decideComparisonVerdict } from '../comparison/comparison.js';
import {
  formatComparisonHtml,
  formatComparisonMarkdown,
  formatComparisonText,
} from '../report/comparison.js';
import { InputError } from '../runtime/errors.js';
import { print } from '../runtime/print.js';
import { withCluster, type ClusterOptions } from './connect.js';
import { formatJsonOutput, Outputs } from './outputs.js';
import { RemoteTest } from './remote.js';
import { readResultFile } from './result-file.js';
import { fetchResultsToCompare, type ChosenRuns } from './stored-runs.js';
import { createPaint } from './terminal.js';

interface CompareOptions extends ClusterOptions, ChosenRuns {
  failIfWorse?: boolean;
}

const CLUSTER_FLAGS = ['namespace', 'context', 'kubeconfig', 'old', 'new'] as const;

function deliver(
  title: string,
  [old, now]: [Result, Result],
  outputs: Outputs,
  options: CompareOptions,
): number {
  const empty = Object.entries({ old, new: now }).find(([, { sent }]) => sent === 0);
  if (empty) throw new InputError(`the ${empty[0]} run sent no requests, so there is nothing to compare`);
  const comparison = compareResults(old, now);
  print(outputs.console, formatComparisonText(comparison, createPaint(outputs.console)));
  const written = outputs.write({
    json: () => formatJsonOutput(comparison),
    html: () => formatComparisonHtml(title, comparison),
    markdown: () => formatComparisonMarkdown(title, comparison),
  });
  const code = options.failIfWorse ? EXIT_CODES[decideComparisonVerdict(comparison)] : 0;
  return written || code !== 0 ? code : EXIT_CODES.Error;
}

function compareFiles(old: string, now: string, options: CompareOptions): number {
  const stray = CLUSTER_FLAGS.find((flag) => options[flag] !== undefined);
  if (stray)
    throw new InputError(`--${stray} is for a test on a cluster: remove it, or give only the test's name`);
  if (old === '-' && now === '-')
    throw new InputError('only one of the two results can come from standard input');
  const read = (file: string): Result => readResultFile(file, file === '-' ? 'standard input' : file);
  return deliver(`${old} to ${now}`, [read(old), read(now)], new Outputs(options), options);
}

export async function compare(
  first: string,
  second: string | undefined,
  options: CompareOptions,
): Promise<number> {
  if (second !== undefined) return compareFiles(first, second, options);
  if (/^-$|[/\\]/.test(first) || (first.endsWith('.json') && existsSync(first)))
    throw new InputError(
      `${first} is only one result: give the old and the new result files, or the name of a test on a cluster`,
    );
  return withCluster(options, async (kube, outputs) => {
    const remote = new RemoteTest(kube, { namespace: options.namespace ?? kube.namespace, name: first });
    return deliver(first, await fetchResultsToCompare(remote, options), outputs, options);
  });
}
