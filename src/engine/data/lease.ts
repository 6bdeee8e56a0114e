/** Advances a counter that the whole fleet shares by `count`, durably, and resolves to its value before. */
export type LeaseBlock = (pool: string, count: number) => Promise<number>;

const MAX_BLOCK = 100_000;

/**
 * Numbers from 0 to `total`, each given to one worker only. They are leased in blocks of about a second's
 * use, so a worker that dies takes few with it, and blocks shrink near the end so that all finish together.
 */
export class Lease {
  private readonly blocks: { next: number; end: number }[] = [];
  private fetching: Promise<void> | undefined;
  private size = 1;
  private fetchedAt = -Infinity;
  private unleased: number;
  /** Leased and not yet taken. */
  held = 0;

  constructor(
    private readonly pool: string,
    private readonly total: number,
    private readonly workers: number,
    private readonly leaseBlock: LeaseBlock,
  ) {
    this.unleased = total;
  }

  /** Whether it is known that none is left. */
  get spent(): boolean {
    return this.held === 0 && this.unleased === 0 && !this.fetching;
  }

  /** The next number, if one is at hand. */
  take(): number | undefined {
    const block = this.blocks[0];
    if (!block) return undefined;
    const number = block.next++;
    if (block.next === block.end) this.blocks.shift();
    if (--this.held < this.size / 2 && this.size > 1 && this.unleased > 0) void this.fetch();
    return number;
  }

  /** Waits for the next number. Undefined when none is left anywhere, or it is no longer `wanted`. */
  async next(wanted = (): boolean => true): Promise<number | undefined> {
    while (this.held === 0 && !this.spent && wanted()) await this.fetch();
    return wanted() ? this.take() : undefined;
  }

  /** Leases exactly `count` for a need that is known, and none ahead of it. */
  async reserve(count: number): Promise<void> {
    if (count > 0) await this.add(count);
  }

  private fetch(): Promise<void> {
    return (this.fetching ??= this.add(this.nextSize()).finally(() => (this.fetching = undefined)));
  }

  private nextSize(): number {
    const sinceLast = performance.now() - this.fetchedAt;
    this.fetchedAt = performance.now();
    const wanted = sinceLast < 500 ? this.size * 2 : sinceLast > 2000 ? this.size / 2 : this.size;
    this.size = Math.max(1, Math.floor(Math.min(wanted, MAX_BLOCK, this.unleased / (4 * this.workers))));
    return this.size;
  }

  private async add(count: number): Promise<void> {
    const next = await this.leaseBlock(this.pool, count);
    const end = Math.min(this.total, next + count);
    this.unleased = this.total - end;
    if (next >= end) return;
    this.blocks.push({ next, end });
    this.held += end - next;
  }
}
