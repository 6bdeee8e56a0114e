import { createHash, createHmac, timingSafeEqual } from 'node:crypto';

/** Opens one test's reports. It is in the status, so Kubernetes' own authorization decides who has it. */
export function reportKeyOf(token: string, namespace: string, name: string): string {
  return createHmac('sha256', token).update(`${namespace}/${name}`).digest('base64url').slice(0, 27);
}

export function sha256(text: string): string {
  return createHash('sha256').update(text).digest('hex');
}

/** Compares in a time that says nothing of where two secrets differ. */
export function sameSecret(given: string, wanted: string): boolean {
  return timingSafeEqual(Buffer.from(sha256(given)), Buffer.from(sha256(wanted)));
}
