import { lookup } from 'node:dns/promises';
import { closeSync, openSync } from 'node:fs';
import { isIP } from 'node:net';
import { devNull } from 'node:os';

/** How long a lookup is cached. It is short, so that new pods of a headless Service soon get connections. */
const FRESH_MS = 5000;
const MAX_NAMES = 1000;

export type Lookup = (hostname: string) => Promise<string[]>;

const systemLookup: Lookup = async (hostname) => {
  try {
    return (await lookup(hostname, { all: true })).map(({ address }) => address);
  } catch (error) {
    // The system resolver can report a lack of file descriptors as an unknown name. Opening a file throws the real
    // cause.
    closeSync(openSync(devNull, 'r'));
    throw error;
  }
};

interface CachedLookup {
  addresses: Promise<string[]>;
  requestedAt: number;
  turn: number;
}

/** Resolves each host name once for all users, and hands out its addresses round-robin. */
export class Resolver {
  private readonly entries = new Map<string, CachedLookup>();

  constructor(
    private readonly lookup: Lookup = systemLookup,
    private readonly freshMs = FRESH_MS,
  ) {}

  /** Returns the next address. If the name has both IPv4 and IPv6 addresses, adds an IPv6 address as a fallback. */
  async pick(hostname: string): Promise<string[]> {
    if (isIP(hostname) !== 0) return [hostname];
    const entry = this.getEntry(hostname);
    const addresses = await entry.addresses;
    const turn = entry.turn++;
    return [4, 6].flatMap((family) => {
      const sameFamily = addresses.filter((address) => isIP(address) === family).sort();
      return sameFamily[turn % sameFamily.length] ?? [];
    });
  }

  private getEntry(hostname: string): CachedLookup {
    const now = performance.now();
    const known = this.entries.get(hostname);
    if (known && now - known.requestedAt < this.freshMs) return known;
    const entry = {
      addresses: this.lookup(hostname),
      requestedAt: now,
      turn: known?.turn ?? Math.floor(Math.random() * 1e6),
    };
    // A failed lookup is shared by the callers that are waiting for it, but is not cached.
    entry.addresses.catch(() => (entry.requestedAt = -Infinity));
    if (this.entries.size >= MAX_NAMES) this.entries.clear();
    this.entries.set(hostname, entry);
    return entry;
  }
}
