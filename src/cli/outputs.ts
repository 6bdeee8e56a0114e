import { accessSync, constants, existsSync, mkdirSync, statSync, writeFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { InputError, messageOf } from '../runtime/errors.js';
import { EXIT_CODES } from '../api/result/reasons.js';
import { summaryText } from '../report/console.js';
import { htmlReport } from '../report/html.js';
import { junitReport } from '../report/junit.js';
import type { RunView } from '../report/view.js';
import { paintFor } from './terminal.js';

export interface OutputOptions {
  json?: string;
  html?: string;
  junit?: string;
  results?: string;
}

const WRITERS = {
  json: ({ result }: RunView): string => `${JSON.stringify(result, null, 2)}\n`,
  html: htmlReport,
  junit: junitReport,
};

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
  ) {
    const claimed = new Map(
      inputs.filter((file) => file !== '-').map((file) => [resolve(file), 'an input of the test']),
    );
    for (const flag of ['json', 'html', 'junit', 'results'] as const) {
      const file = options[flag];
      if (file === undefined) continue;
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
    let code: number = EXIT_CODES[view.result.verdict ?? 'Error'];
    this.console.write(summaryText(view.result, paintFor(this.console)));
    for (const flag of ['json', 'html', 'junit'] as const) {
      const file = this.options[flag];
      try {
        if (file === '-') process.stdout.write(WRITERS[flag](view));
        else if (file) writeFileSync(file, WRITERS[flag](view));
      } catch (error) {
        process.stderr.write(`error: --${flag} ${file ?? ''} could not be written: ${messageOf(error)}\n`);
        code ||= EXIT_CODES.Error;
      }
    }
    return code;
  }
}
