import { randomBytes } from 'node:crypto';
import {
  createAccount,
  createOperator,
  createUser,
  encodeAccount,
  encodeOperator,
  encodeUser,
  fmtCreds,
  fromSeed,
  type User,
} from '@nats-io/jwt';
import type { BusNames } from './names.js';

/** An installation's secrets, by their keys in the Secret that holds them. */
export interface Keys {
  /** The NATS server's authentication settings. */
  'auth.conf'?: string;
  /**
   * The NATS server's data directory. The server never becomes healthy if the directory has data from an unknown
   * account.
   */
  'store.conf'?: string;
  /** The credentials of the controller and the aggregator. */
  'operator.creds'?: string;
  /** The seed that signs each run's credentials. Without it, workers get `worker.creds`. */
  'account.seed'?: string;
  /** The account's public key, if the seed belongs to one of the account's signing keys. */
  'account.id'?: string;
  'worker.creds'?: string;
  'ca.crt'?: string;
  /** The secret that makes the names on the bus unguessable. */
  salt: string;
  /** The token that grants access to the aggregator's pages and API. */
  token: string;
}

const UNLIMITED = { subs: -1, data: -1, payload: -1 };

async function createCreds(
  name: string,
  accountSeed: string,
  claims: Partial<User>,
  expiresAt?: number,
): Promise<string> {
  const user = createUser();
  const expiry = expiresAt === undefined ? {} : { exp: Math.ceil(expiresAt / 1000) };
  const jwt = await encodeUser(
    name,
    user,
    fromSeed(Buffer.from(accountSeed.trim())),
    { ...UNLIMITED, ...claims },
    expiry,
  );
  return Buffer.from(fmtCreds(jwt, user)).toString();
}

/** Generates the keys for the bundled NATS. The operator key signs the two accounts, and is then discarded. */
export async function generateKeys(): Promise<Keys> {
  const [operator, system, account] = [createOperator(), createAccount(), createAccount()];
  const limits = { ...UNLIMITED, conn: -1, imports: 0, exports: 0, leaf: 0, wildcards: true };
  const storage = { mem_storage: -1, disk_storage: -1, streams: -1, consumer: -1 };
  const seed = Buffer.from(account.getSeed()).toString();
  const conf = [
    `operator: ${await encodeOperator('onrush', operator, { system_account: system.getPublicKey() })}`,
    'resolver: MEMORY',
    'resolver_preload: {',
    `  ${system.getPublicKey()}: ${await encodeAccount('system', system, { limits }, { signer: operator })}`,
    `  ${account.getPublicKey()}: ${await encodeAccount('onrush', account, { limits: { ...limits, ...storage } }, { signer: operator })}`,
    '}',
  ];
  return {
    'auth.conf': `${conf.join('\n')}\n`,
    'store.conf': `store_dir: "/data/${account.getPublicKey()}"\n`,
    'operator.creds': await createCreds('operator', seed, {}),
    'account.seed': seed,
    salt: randomBytes(24).toString('base64url'),
    token: randomBytes(24).toString('base64url'),
  };
}

/**
 * Returns a worker's credentials. With `account.seed`, they allow only one run's subjects and expire at `expiresAt`.
 */
export async function createWorkerCreds(
  keys: Keys,
  names: BusNames,
  expiresAt: number,
): Promise<string | undefined> {
  const seed = keys['account.seed'];
  if (!seed) return keys['worker.creds'];
  return createCreds(
    'worker',
    seed,
    { ...names.workerPermissions, issuer_account: keys['account.id']?.trim() },
    expiresAt,
  );
}
