import { InputError } from '../runtime/errors.js';
import { EXIT_CODES } from '../api/result/reasons.js';
import { clip, oneLine, plural } from '../text/format.js';
import { Exchange } from '../engine/http/exchange.js';
import { urlOf } from '../engine/http/message.js';
import type { Attempt } from '../engine/recording/attempt.js';
import { Redactor } from '../engine/secrets/redactor.js';
import { tryScenarios } from '../engine/lifecycle/try.js';
import { HookError } from '../engine/script/scenario.js';
import { stringOf } from '../engine/steps/template.js';
import { loadManifest, type ManifestOptions } from '../manifest/load.js';
import { formatBytes, formatTime } from '../report/figures.js';
import { sourceOf } from './source.js';
import { paintFor } from './terminal.js';

const MAX_BODY_CHARS = 1000;

function messageLines(mark: string, start: string, headers: object, body: string): string[] {
  const fields = Object.entries(headers).map(([name, value]) => `${name}: ${String(value)}`);
  const shown =
    body.includes('\ufffd') && body.includes('\0')
      ? ['(not text)']
      : clip(body.trimEnd(), MAX_BODY_CHARS).split('\n').slice(0, 20);
  return [start, ...fields, ...(body === '' ? [] : ['', ...shown])].map((line) =>
    `${mark} ${line.replace(/\p{Cc}/gu, ' ')}`.trimEnd(),
  );
}

function exchangeLines(attempt: Attempt, redactor: Redactor): string[] {
  if (!(attempt instanceof Exchange)) return [];
  const { request, head } = attempt;
  // Bodies are redacted before they are cut, so that no half of a secret is left.
  const sent = messageLines(
    '>',
    `${request.method} ${urlOf(request)}`,
    request.headers,
    redactor.redact(request.body?.toString('utf8', 0, 65_536) ?? ''),
  );
  return head
    ? [...sent, ...messageLines('<', String(head.status), head.headers, redactor.redact(attempt.excerpt()))]
    : sent;
}

export async function tryOnce(
  file: string,
  options: ManifestOptions & { allowLinkLocal?: boolean },
): Promise<number> {
  const source = await sourceOf(loadManifest(file, options), options);
  const redactor = new Redactor();
  const paint = paintFor(process.stdout);
  // What a script prints is redacted as a whole. Our own lines go round that, so that names stay as written.
  const write = process.stdout.write.bind(process.stdout);
  for (const stream of [process.stdout, process.stderr]) redactor.guard(stream);
  const print = (line: string): void => {
    process.stdout.write('');
    write(`${line}\n`);
  };
  let captured: Readonly<Record<string, unknown>> = {};
  const errors = await tryScenarios(source, redactor, {
    wantsBodies: true,
    onScenario: (name) => {
      print(paint('bold', `\n${oneLine(name)}`));
      captured = {};
    },
    onAttempt: ({ vars = {} }, step, attempt) => {
      const { failure, latencyMs, bytes } = attempt;
      print(
        `\n  ${failure ? paint('red', '✗') : paint('green', '✓')} ${oneLine(step.name)}  ${paint('dim', `${formatTime(latencyMs)}, ${formatBytes(bytes)}`)}`,
      );
      for (const line of exchangeLines(attempt, redactor))
        print(`    ${paint('dim', redactor.redact(line))}`);
      for (const [name, value] of Object.entries(vars))
        if (captured[name] !== value)
          print(`    vars.${name} = ${clip(oneLine(redactor.redact(stringOf(value))), 200)}`);
      if (failure)
        print(`    ${paint('red', `${failure.kind}: ${oneLine(redactor.redact(failure.message))}`)}`);
      captured = { ...vars };
    },
  }).catch((error: unknown) => {
    throw error instanceof HookError ? new InputError(error.message) : error;
  });
  print(
    `\n${errors === 0 ? paint('green', 'Every scenario passed') : paint('red', plural(errors, 'error'))}`,
  );
  return errors === 0 ? EXIT_CODES.Passed : EXIT_CODES.Failed;
}
