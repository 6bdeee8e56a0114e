import { EXIT_CODES, type Cause } from '../api/result/reasons.js';
import { listScenarios } from '../api/spec/walk.js';
import type { Inspected } from '../manifest/k6-test.js';
import { checkScenarioNames } from '../manifest/selection.js';
import { formatJunitReport } from '../report/junit.js';
import {
  findWorstVerdict,
  formatSuiteMarkdown,
  formatSuiteSummary,
  type SuiteEntry,
} from '../report/suite.js';
import type { RunView } from '../report/view.js';
import { InputError } from '../runtime/errors.js';
import { print, printNotice } from '../runtime/print.js';
import { toOneLine } from '../text/format.js';
import { createFailureView } from './failure-reports.js';
import { formatJsonOutput, NAME_PLACEHOLDER, Outputs, toFlagName, type OutputOptions } from './outputs.js';
import { FILE_FLAGS, prepareRun, run, type PreparedRun, type RunCommandOptions } from './run.js';
import { createPaint, onHangUp, onInterrupt } from './terminal.js';
import { checkEach, isSuite, listSuiteFiles } from './test-files.js';
import { readTest } from './url-test.js';
import { checkFiles } from './validate.js';

/** The reports that can cover a suite. Every other file belongs to one test. */
const SUITE_REPORTS: readonly string[] = ['json', 'markdown', 'junit'];

const NOT_RUN: Cause = { reason: 'StoppedByUser', message: 'Not run, because the suite was stopped' };

interface SuiteTest {
  file: string;
  loaded: Inspected;
}

/** Separates the reports of the entire suite from the options of each test. */
function splitOptions(options: RunCommandOptions): { ofSuite: OutputOptions; ofTest: RunCommandOptions } {
  if (options.ui)
    throw new InputError('--ui shows one test: run the test alone, or use --html "{name}.html"');
  const [ofSuite, ofTest]: [OutputOptions, RunCommandOptions] = [{}, { ...options }];
  for (const key of FILE_FLAGS) {
    const [flag, file] = [toFlagName(key), options[key]];
    if (file === undefined || file.includes(NAME_PLACEHOLDER)) continue;
    if (!SUITE_REPORTS.includes(flag))
      throw new InputError(
        `--${flag} needs a file for each test of a suite: put ${NAME_PLACEHOLDER} in the file name, like --${flag} "${NAME_PLACEHOLDER}${/\.\w+$/.exec(file)?.[0] ?? ''}"`,
      );
    Object.assign(ofSuite, { [key]: file });
    ofTest[key] = undefined;
  }
  return { ofSuite, ofTest };
}

function checkNamesDiffer(tests: readonly SuiteTest[], options: RunCommandOptions): void {
  const flag = FILE_FLAGS.find((one) => options[one] !== undefined);
  const files = new Map<string, string>();
  for (const { file, loaded } of flag ? tests : []) {
    const { name } = loaded.manifest.metadata;
    const other = files.get(name);
    if (other !== undefined)
      throw new InputError(
        `${other} and ${file} are both named "${name}", so --${toFlagName(flag ?? '')} would use one file for both: change a metadata.name`,
      );
    files.set(name, file);
  }
}

/** Returns the tests that have one of the scenarios `names`. */
function selectTests(tests: SuiteTest[], names: readonly string[] | undefined): SuiteTest[] {
  if (!names) return tests;
  const specs = tests.map(({ loaded }) => loaded.manifest.spec);
  checkScenarioNames(names, specs);
  return tests.filter(({ file, loaded }) => {
    const isSelected = listScenarios(loaded.manifest.spec).some(({ name }) => names.includes(name));
    if (!isSelected) printNotice(`Skipping ${file}: it has none of the selected scenarios`);
    return isSelected;
  });
}

/** Reads and checks every test and its files, so that a mistake in the last test does not wait for the others. */
async function prepareTests(
  paths: readonly string[],
  options: RunCommandOptions,
): Promise<(PreparedRun & { file: string })[]> {
  const read = await checkEach(listSuiteFiles(paths, options), async ({ file }) => {
    const loaded = await readTest(file, options);
    await checkFiles(loaded);
    return { loaded };
  });
  const tests = selectTests(read, options.scenario);
  checkNamesDiffer(tests, options);
  return checkEach(tests, ({ loaded }) => prepareRun(loaded, options));
}

/** Writes the reports of a test that has no run, so that they are not left over from an earlier suite. */
function reportWithoutRun({ loaded }: PreparedRun, outputs: Outputs, cause: Cause): RunView {
  const { name, namespace } = loaded.manifest.metadata;
  const view = createFailureView(cause, name, namespace);
  outputs.writeFailure(view);
  return view;
}

async function runSuite(paths: readonly string[], options: RunCommandOptions): Promise<number> {
  const { ofSuite, ofTest } = splitOptions(options);
  const prepared = await prepareTests(paths, ofTest);
  const claimed = new Map<string, string>();
  const reports = new Outputs(ofSuite, claimed);
  const tests = prepared.map((test) => ({ ...test, outputs: new Outputs(test.options, claimed) }));
  const paint = createPaint(reports.console);
  const stop = new AbortController();
  onInterrupt(stop.abort.bind(stop));
  onHangUp(stop.abort.bind(stop));
  const entries: SuiteEntry[] = [];
  let isComplete = true;
  for (const [i, { file, outputs, ...test }] of tests.entries()) {
    const ran = !stop.signal.aborted;
    const heading = `${test.loaded.manifest.metadata.name} (${toOneLine(file)}), test ${i + 1} of ${tests.length}`;
    if (ran) print(reports.console, `${i > 0 ? '\n' : ''}${paint('bold', heading)}\n`);
    const { view, code } = ran
      ? await run(test, outputs).catch((error: unknown) => {
          if (!(error instanceof InputError)) throw error;
          printNotice(`error: ${error.message}`);
          const cause = { reason: 'InvalidInput', message: error.message } as const;
          return { view: reportWithoutRun(test, outputs, cause), code: EXIT_CODES.Error };
        })
      : { view: reportWithoutRun(test, outputs, NOT_RUN), code: EXIT_CODES.Aborted };
    isComplete &&= code === EXIT_CODES.Passed;
    entries.push({ file, namespace: view.namespace, name: view.name, ran, result: view.result });
  }
  const verdict = findWorstVerdict(entries);
  const written = reports.write({
    json: () => formatJsonOutput({ verdict, tests: entries }),
    markdown: () => formatSuiteMarkdown(entries),
    junit: () => formatJunitReport(...entries),
  });
  print(reports.console, formatSuiteSummary(entries, paint));
  // A test that passed still has another exit code if one of its files could not be written.
  return verdict === 'Passed' && !(isComplete && written) ? EXIT_CODES.Error : EXIT_CODES[verdict];
}

/** Implements `onrush run`, for one test or for a suite. */
export async function runTests(paths: string[], options: RunCommandOptions): Promise<number> {
  if (isSuite(paths)) return runSuite(paths, options);
  const loaded = await readTest(paths[0] ?? '', options);
  checkScenarioNames(options.scenario ?? [], [loaded.manifest.spec]);
  const test = await prepareRun(loaded, options);
  return (await run(test, new Outputs(test.options))).code;
}
