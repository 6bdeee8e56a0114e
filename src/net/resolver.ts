import { lookup } from 'node:dns/promises';
import { closeSync, openSync } from 'node:fs';
import { isIP } from 'node:net';
import { devNull } from 'node:os';

/** Short enough that the new pods of a headless Service soon get connections. */
const FRESH_MS = 5000;
const MAX_NAMES = 1000;

export type Lookup = (hostname: string) => Promise<string[]>;

const systemLookup: Lookup = async (hostname) => {
  try {
    return (await lookup(hostname, { all: true })).map(({ address }) => address);
  } catch (error) {
    // The system's resolver can report a lack of file descriptors as an unknown name. This throws the real cause.
    closeSync(openSync(devNull, 'r'));
    throw error;
  }
};

interface Entry {
  addresses: Promise<string[]>;
  askedAt: number;
  turn: number;
}

/** Looks names up once for all users, and deals their addresses out in turn. */
export class Resolver {
  private readonly entries = new Map<string, Entry>();

  constructor(
    private readonly lookup: Lookup = systemLookup,
    private readonly freshMs = FRESH_MS,
  ) {}

  /** The address whose turn it is; then, if the name has both, one of the other IP family to fall back on. */
  async pick(hostname: string): Promise<string[]> {
    if (isIP(hostname) !== 0) return [hostname];
    const entry = this.entryFor(hostname);
    const addresses = await entry.addresses;
    const turn = entry.turn++;
    return [4, 6].flatMap((family) => {
      const ofFamily = addresses.filter((address) => isIP(address) === family).sort();
      return ofFamily[turn % ofFamily.length] ?? [];
    });
  }

  private entryFor(hostname: string): Entry {
    const now = performance.now();
    const known = this.entries.get(hostname);
    if (known && now - known.askedAt < this.freshMs) return known;
    const entry = {
      addresses: this.lookup(hostname),
      askedAt: now,
      turn: known?.turn ?? Math.floor(Math.random() * 1e6),
    };
    // A failure is shared by those who wait for it, and then forgotten.
    entry.addresses.catch(() => (entry.askedAt = -Infinity));
    if (this.entries.size >= MAX_NAMES) this.entries.clear();
    this.entries.set(hostname, entry);
    return entry;
  }
}
