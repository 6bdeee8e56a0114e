import { isUtf8 } from 'node:buffer';
import { stripVTControlCharacters, types } from 'node:util';
import { serveMaskedJob } from '../engine/secrets/job.js';
import { Redactor } from '../engine/secrets/redactor.js';
import { runHandleSummary } from '../runner/k6-summary.js';
import { InputError } from '../runtime/errors.js';
import type { SummaryJob, SummaryOutput } from './handle-summary.js';

/* This module is the entry point of the thread that runs a k6 script's `handleSummary`. */

function toBytes(destination: string, value: unknown): Buffer {
  if (typeof value === 'string') return Buffer.from(value);
  if (types.isAnyArrayBuffer(value)) return Buffer.from(value);
  if (ArrayBuffer.isView(value)) return Buffer.from(value.buffer, value.byteOffset, value.byteLength);
  throw new InputError(
    `handleSummary returned neither a string nor an ArrayBuffer for "${destination}": use JSON.stringify`,
  );
}

await serveMaskedJob(async ({ source, data }: SummaryJob, redactor): Promise<SummaryOutput[]> => {
  const returned = (await runHandleSummary(source, redactor, data)) ?? {};
  if (typeof returned !== 'object' || Array.isArray(returned))
    throw new InputError(
      "handleSummary must return an object, such as { stdout: text, 'summary.json': json }",
    );
  const known = new Redactor(true);
  for (const secret of source.inputs.secrets) known.add(secret);
  return Object.entries(returned).map(([destination, value]) => {
    const content = toBytes(destination, value);
    if (!isUtf8(content)) return { destination, content };
    const written = content.toString();
    const plain = stripVTControlCharacters(written);
    const text = redactor.redact(plain);
    const colored = text === plain ? written : undefined;
    return { destination, content: Buffer.from(known.redact(written)), text, colored };
  });
});
