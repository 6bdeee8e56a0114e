import { tolerate, type Kube } from './client.js';
import { buildResourcePath, type NamespacedName } from './objects.js';

type SecretData = Record<string, string | undefined>;

export async function readSecret(kube: Kube, place: NamespacedName): Promise<SecretData | undefined> {
  const secret = await kube
    .call<{ data?: Record<string, string> }>('GET', buildResourcePath('secrets', place))
    .catch(tolerate(404));
  return (
    secret &&
    Object.fromEntries(
      Object.entries(secret.data ?? {}).map(([key, value]) => [key, Buffer.from(value, 'base64').toString()]),
    )
  );
}

export async function deleteSecret(kube: Kube, place: NamespacedName): Promise<void> {
  await kube.call('DELETE', buildResourcePath('secrets', place)).catch(tolerate(404));
}

/**
 * Creates an immutable Secret. If the Secret already exists, it is left unchanged. Any other 409 is an error, because
 * quota admission also responds with 409.
 */
export async function createSecret(kube: Kube, metadata: NamespacedName, stringData: object): Promise<void> {
  const body = { metadata, stringData, immutable: true };
  await kube
    .call('POST', buildResourcePath('secrets', { namespace: metadata.namespace }), { body })
    .catch(tolerate('AlreadyExists'));
}
