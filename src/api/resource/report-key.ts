import { createHash, createHmac, timingSafeEqual } from 'node:crypto';

/**
 * Derives the key that gives access to one test's reports. The key is stored in the status, so Kubernetes authorization
 * decides who can read it.
 */
export function deriveReportKey(token: string, namespace: string, name: string): string {
  return createHmac('sha256', token).update(`${namespace}/${name}`).digest('base64url').slice(0, 27);
}

export function sha256(text: string): string {
  return createHash('sha256').update(text).digest('hex');
}

/** Compares two secrets in constant time. */
export function isSameSecret(given: string, wanted: string): boolean {
  return timingSafeEqual(Buffer.from(sha256(given)), Buffer.from(sha256(wanted)));
}
