import { accessSync, constants, existsSync, mkdirSync, statSync, writeFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { InputError, messageOf } from '../runtime/errors.js';
import { EXIT_CODES } from '../api/result/reasons.js';
import { summaryText } from '../report/console.js';
import { htmlReport } from '../report/html.js';
import { junitReport } from '../report/junit.js';
import { markdownReport } from '../report/markdown.js';
import type { RunView } from '../report/view.js';
import { paintFor } from './terminal.js';

export const REPORTS = ['json', 'html', 'markdown', 'junit'] as const;

type Report = (typeof REPORTS)[number];

export type OutputOptions = Partial<Record<Report | 'results', string>>;

export function jsonText(value: unknown): string {
  return `${JSON.stringify(value, null, 2)}\n`;
}

function checkWritable(flag: string, file: string): void {
  try {
    mkdirSync(dirname(file), { recursive: true });
    if (existsSync(file) && statSync(file).isDirectory()) throw new Error('it is a folder');
    accessSync(existsSync(file) ? file : dirname(file), constants.W_OK);
  } catch (error) {
    throw new InputError(`--${flag} ${file} cannot be written: ${messageOf(error)}`);
  }
}

/** Where a run's results go. What would fail is found before the run, not after it. */
export class Outputs {
  /** Where the summary goes: standard output, unless something else has claimed that. */
  readonly console: NodeJS.WriteStream;

  /** `inputs` are files that must not be overwritten. */
  constructor(
    private readonly options: OutputOptions,
    inputs: readonly string[] = [],
    inputsAre = 'an input of the test',
  ) {
    const claimed = new Map(inputs.filter((file) => file !== '-').map((file) => [resolve(file), inputsAre]));
    for (const flag of [...REPORTS, 'results'] as const) {
      const file = options[flag];
      if (file === undefined) continue;
      if (file === '') throw new InputError(`--${flag} is empty: name a file, or - for standard output`);
      const place = file === '-' ? file : resolve(file);
      if (claimed.has(place))
        throw new InputError(`--${flag} ${file} is also ${claimed.get(place) ?? ''}: name another file`);
      claimed.set(place, `--${flag}`);
      if (file !== '-') checkWritable(flag, file);
    }
    this.console = claimed.has('-') ? process.stderr : process.stdout;
  }

  /** Prints the summary and writes every report that it can. Returns the exit code. */
  deliver(view: RunView): number {
    const code = EXIT_CODES[view.result.verdict ?? 'Error'];
    this.console.write(summaryText(view.result, paintFor(this.console)));
    return this.writeReports(view) || code !== 0 ? code : EXIT_CODES.Error;
  }

  /** Returns whether every report that was asked for could be written. */
  writeReports(view: RunView): boolean {
    return this.write({
      json: () => jsonText(view.result),
      html: () => htmlReport(view),
      markdown: () => markdownReport(view),
      junit: () => junitReport(view),
    });
  }

  /** Writes each of `reports` that was asked for. Returns whether all could be. */
  write(reports: Partial<Record<Report, () => string>>): boolean {
    let written = true;
    for (const flag of REPORTS) {
      const [file, text] = [this.options[flag], reports[flag]];
      if (file === undefined || !text) continue;
      try {
        if (file === '-') process.stdout.write(text());
        else writeFileSync(file, text());
      } catch (error) {
        process.stderr.write(`error: --${flag} ${file} could not be written: ${messageOf(error)}\n`);
        written = false;
      }
    }
    return written;
  }
}
