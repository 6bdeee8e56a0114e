import { createSecureContext, rootCertificates, type SecureContext } from 'node:tls';
import type { FileRef } from '../api/fields/file.js';
import { bufferOf, fileOf, type Inputs } from '../api/spec/inputs.js';
import type { TargetSpec } from '../api/spec/target.js';
import { InputError, messageOf } from '../runtime/errors.js';

/** Loads the TLS settings. Throws an InputError that names `field`, the path of the settings in the manifest. */
export function loadSecureContext(
  { ca, cert, key }: NonNullable<TargetSpec['tls']>,
  inputs: Inputs,
  field: string,
): () => SecureContext {
  let context: SecureContext | undefined;
  if (!ca && !cert) return () => (context ??= createSecureContext());
  const pem = (ref: FileRef | undefined): string | undefined =>
    ref && bufferOf(fileOf(inputs, ref)).toString();
  const trusted = pem(ca);
  if (trusted?.includes('-----BEGIN CERTIFICATE-----') === false) {
    throw new InputError(`${field}.ca holds no certificate: give it one in PEM`);
  }
  try {
    const made = createSecureContext({
      ca: trusted && [...rootCertificates, trusted],
      cert: pem(cert),
      key: pem(key),
    });
    return () => made;
  } catch (error) {
    throw new InputError(
      `${field}: ${messageOf(error)}. Give a certificate and its own key, unencrypted, in PEM`,
    );
  }
}
