import { createSecureContext, rootCertificates, type SecureContext } from 'node:tls';
import type { FileRef } from '../api/fields/file.js';
import { toInputBuffer, getInputFile, type Inputs } from '../api/spec/inputs.js';
import type { TargetSpec } from '../api/spec/target.js';
import { InputError, getErrorMessage } from '../runtime/errors.js';

/** Loads the TLS settings. Throws an InputError that names `field`, the path of the settings in the manifest. */
export function loadSecureContext(
  { ca, cert, key }: NonNullable<TargetSpec['tls']>,
  inputs: Inputs,
  field: string,
): () => SecureContext {
  let context: SecureContext | undefined;
  if (!ca && !cert) return () => (context ??= createSecureContext());
  const readPem = (ref: FileRef | undefined): string | undefined =>
    ref && toInputBuffer(getInputFile(inputs, ref)).toString();
  const trusted = readPem(ca);
  if (trusted?.includes('-----BEGIN CERTIFICATE-----') === false) {
    throw new InputError(`${field}.ca does not contain a certificate: provide one in PEM format`);
  }
  try {
    const loaded = createSecureContext({
      ca: trusted && [...rootCertificates, trusted],
      cert: readPem(cert),
      key: readPem(key),
    });
    return () => loaded;
  } catch (error) {
    throw new InputError(
      `${field}: ${getErrorMessage(error)}. Provide a certificate and its matching unencrypted key in PEM format`,
    );
  }
}
