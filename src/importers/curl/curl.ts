import { LIMITS } from '../../api/limits.js';
import { addPlace, refuse } from '../../runtime/errors.js';
import { clip } from '../../text/format.js';
import { RequestRouter, type DraftOptions } from '../draft/aim.js';
import { DraftBuilder, createImportContext } from '../draft/builder.js';
import type { Draft } from '../draft/draft.js';
import type { Notes } from '../draft/notes.js';
import { isCurl, type ShellCommand } from './command.js';
import { mergeSettings, rerouteRequest, buildCurlTargetSettings } from './connection.js';
import { CommandFiles } from './files.js';
import { parseOptions } from './options.js';
import { readCommands, type Snippet } from './paste.js';
import { buildCurlRequests } from './request.js';

/** Returns the curl commands in `commands`. Other commands get a note, unless they are part of a pipeline. */
function selectCurlCommands(commands: readonly ShellCommand[], notes: Notes): ShellCommand[] {
  for (const [i, { words, line, ending }] of commands.entries()) {
    const [program = ''] = words;
    const before = commands[i - 1];
    if (isCurl(program)) {
      if (ending === '&')
        notes.add(
          `An "&" outside quotes ends the command of line ${line}, as it does in a shell. If it belongs to the URL, put that in quotes.`,
        );
    } else if (isCurl(before?.words[0]) && /^--?[a-z]/i.test(program)) {
      refuse(
        `line ${line} continues with options after the command has ended: put the URL in quotes, and end each line but the last with "\\"`,
      );
    } else if (ending !== '|' && before?.ending !== '|' && !/^(?:done|fi|\})$/.test(program)) {
      notes.omit(
        `line ${line}${/^[a-z]{1,12}$/.test(program) ? ` (${program})` : ''}`,
        'only curl commands are imported',
      );
    }
  }
  const curls = commands.filter(({ words }) => isCurl(words[0]));
  if (curls.length > 0) return curls;
  const program = commands.find(({ words }) => words.some(isCurl))?.words[0];
  refuse(
    program
      ? `curl is run by "${clip(program, 30)}" here: keep only the command from "curl" on`
      : 'it is not a curl command: begin it with "curl"',
  );
}

/** Builds a draft with one step for each request that the curl commands make, in order. */
export function fromCurl(snippets: readonly Snippet[], given: DraftOptions): Draft {
  const { url, name } = given;
  const context = createImportContext();
  const { notes } = context;
  const transfers = selectCurlCommands(readCommands(snippets, context), notes).flatMap(
    ({ words, input, line }) => {
      try {
        return parseOptions(words.slice(1), notes).flatMap((options) =>
          buildCurlRequests({ options, files: new CommandFiles(input, notes), notes }).map((request) => ({
            request: url === undefined ? rerouteRequest(request, options) : request,
            options,
            line,
          })),
        );
      } catch (error) {
        throw addPlace(`line ${line}`, error);
      }
    },
  );
  if (transfers.length > LIMITS.stepsPerScenario)
    refuse(`it makes more than ${LIMITS.stepsPerScenario} requests: split it`);
  const requests = transfers.map(({ request }) => request);
  const builder = new DraftBuilder(context, new RequestRouter(requests, given, notes), name);
  const kept = transfers.flatMap(({ request, options, line }) => {
    const step = notes.attempt(`the request of line ${line}`, () => builder.buildStep(request));
    if (!step) return [];
    const origin = url ?? request.origin;
    return { step, line, origin, settings: buildCurlTargetSettings(options, origin, context) };
  });
  const settings = mergeSettings(kept, notes);
  if (
    url !== undefined &&
    transfers.some(({ options }) => options.last('resolve') ?? options.last('connect-to'))
  )
    notes.omit('--resolve and --connect-to', '--url sets where to connect');
  return builder.finish([{ name: 'request', groups: [{ steps: kept.map(({ step }) => step) }] }], settings);
}
