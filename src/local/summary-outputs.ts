import { WriteStream } from 'node:tty';
import { stripVTControlCharacters } from 'node:util';
import { hasHandleSummary, type SetupData } from '../api/k6/handle-summary.js';
import { buildSummaryData } from '../api/k6/summary.js';
import type { Result } from '../api/result/result.js';
import type { TestSource } from '../runner/compiled-test.js';
import { getErrorMessage, InputError } from '../runtime/errors.js';
import { writeOutput } from '../runtime/files.js';
import { print, trustCodes } from '../runtime/print.js';
import { callHandleSummary, type SummaryOutput } from '../worker/handle-summary.js';

export interface SummaryDelivery {
  /** What went wrong, one sentence for each problem. */
  problems: string[];
  usedStdout: boolean;
}

export interface DeliveryOptions {
  setupData?: SetupData;
  /** The stream for the script's `stdout`. */
  stdout?: NodeJS.WriteStream;
  /** Returns the flag that has already written `file`, if any. */
  findClaim?: (file: string) => string | undefined;
  signal?: AbortSignal;
}

/** Matches the codes that set a color or a style. It has a group, so that `split` keeps them. */
// eslint-disable-next-line no-control-regex -- The escape character is what this pattern looks for.
const STYLE = /(\x1b\[[\d;]*m)/;

function printOutput(stream: NodeJS.WriteStream, { content, text, colored }: SummaryOutput): void {
  if (text === undefined)
    throw new InputError(`its ${content.length} bytes are not text: return them for a file`);
  if (colored === undefined || !stream.isTTY || !stream.hasColors()) print(stream, text);
  else {
    const parts = colored
      .split(STYLE)
      .map((part, i) => (i % 2 ? trustCodes(part) : stripVTControlCharacters(part)));
    print(stream, `${parts.join('')}${trustCodes('\x1b[0m')}`);
  }
  if (stream.isTTY && !text.endsWith('\n')) print(stream, '\n');
}

/** Runs a k6 script's `handleSummary`, if it has one, on this machine, and prints or writes each output that it returns. */
export async function deliverSummary(
  source: TestSource,
  result: Result,
  { setupData, stdout = process.stdout, findClaim, signal }: DeliveryOptions = {},
): Promise<SummaryDelivery> {
  if (!hasHandleSummary(source.spec, result)) return { problems: [], usedStdout: false };
  if (!result.k6)
    return {
      problems: ["handleSummary did not run, because the run's metrics are not available"],
      usedStdout: false,
    };
  const data = buildSummaryData(result, setupData);
  const state = {
    ...data.state,
    isStdOutTTY: stdout instanceof WriteStream,
    isStdErrTTY: process.stderr instanceof WriteStream,
  };
  const problems: string[] = [];
  const outputs = await callHandleSummary(source, { ...data, state }, signal).catch((error: unknown) => {
    problems.push(getErrorMessage(error));
    return [];
  });
  for (const output of outputs) {
    const { destination, content } = output;
    try {
      if (destination === 'stdout') printOutput(stdout, output);
      else if (destination === 'stderr') printOutput(process.stderr, output);
      else {
        const flag = findClaim?.(destination);
        if (flag) throw new InputError(`it is also used by --${flag}`);
        writeOutput(destination, content);
      }
    } catch (error) {
      problems.push(
        `the output "${destination}" of handleSummary could not be written: ${getErrorMessage(error)}`,
      );
    }
  }
  return { problems, usedStdout: outputs.some(({ destination }) => destination === 'stdout') };
}
