import { EXIT_CODES } from '../api/result/reasons.js';
import { summaryText } from '../report/console.js';
import { htmlReport } from '../report/html.js';
import { junitReport } from '../report/junit.js';
import { markdownReport } from '../report/markdown.js';
import type { RunView } from '../report/view.js';
import { InputError, messageOf } from '../runtime/errors.js';
import { identifyFile, prepareOutput, writeOutput } from '../runtime/files.js';
import { print, printNotice } from '../runtime/print.js';
import { paintFor } from './terminal.js';

export const REPORTS = ['json', 'html', 'markdown', 'junit'] as const;

type Report = (typeof REPORTS)[number];

export type OutputOptions = Partial<Record<Report | 'results', string>> & { verbose?: boolean };

export function jsonText(value: unknown): string {
  return `${JSON.stringify(value, null, 2)}\n`;
}

/** Where a run's results go. What would fail is found before the run, not after it. */
export class Outputs {
  /** Where the summary goes: standard output, unless something else has claimed that. */
  readonly console: NodeJS.WriteStream;

  /** Create it once the inputs have been read, so that an output that would replace an input is refused. */
  constructor(private readonly options: OutputOptions) {
    const claimed = new Map<string, string>();
    for (const flag of [...REPORTS, 'results'] as const) {
      const file = options[flag];
      if (file === undefined) continue;
      if (file === '') throw new InputError(`--${flag} is empty: name a file, or - for standard output`);
      try {
        if (file !== '-') prepareOutput(file);
      } catch (error) {
        throw new InputError(`--${flag} ${file} cannot be written: ${messageOf(error)}`);
      }
      const place = file === '-' ? file : identifyFile(file);
      if (claimed.has(place))
        throw new InputError(`--${flag} ${file} is also --${claimed.get(place) ?? ''}: name another file`);
      claimed.set(place, flag);
    }
    this.console = claimed.has('-') ? process.stderr : process.stdout;
    // The reports must be written even if the terminal closes.
    process.on('SIGHUP', () => undefined);
  }

  /** Writes every report that it can, and then prints the summary, which may block or fail. Returns the exit code. */
  deliver(view: RunView): number {
    const code = EXIT_CODES[view.result.verdict ?? 'Error'];
    const written = this.writeReports(view);
    print(this.console, summaryText(view.result, paintFor(this.console), this.options.verbose));
    return written || code !== 0 ? code : EXIT_CODES.Error;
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
        if (file === '-') print(process.stdout, text());
        else writeOutput(file, text());
      } catch (error) {
        printNotice(`error: --${flag} ${file} could not be written: ${messageOf(error)}`);
        written = false;
      }
    }
    return written;
  }
}
