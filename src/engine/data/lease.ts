/** Durably adds `count` to a counter that the entire fleet shares, and resolves to the previous value. */
export type LeaseBlock = (pool: string, count: number) => Promise<number>;

const MAX_BLOCK = 100_000;

/**
 * Hands out the numbers from 0 up to `total`, each to only one worker. Numbers are leased in blocks that last about a
 * second, so few are lost when a worker dies. Blocks shrink near the end, so that all workers finish together.
 */
export class NumberLease {
  private readonly blocks: { next: number; end: number }[] = [];
  private fetching: Promise<void> | undefined;
  private size = 1;
  private fetchedAt = -Infinity;
  private unleased: number;
  /** How many numbers are leased and not yet taken. */
  held = 0;

  constructor(
    private readonly pool: string,
    private readonly total: number,
    private readonly workers: number,
    private readonly leaseBlock: LeaseBlock,
  ) {
    this.unleased = total;
  }

  /** Whether the numbers are known to have run out. */
  get spent(): boolean {
    return this.held === 0 && this.unleased === 0 && !this.fetching;
  }

  /** Returns the next number if one is available now. */
  take(): number | undefined {
    const block = this.blocks[0];
    if (!block) return undefined;
    const number = block.next++;
    if (block.next === block.end) this.blocks.shift();
    if (--this.held < this.size / 2 && this.size > 1 && this.unleased > 0) void this.fetch();
    return number;
  }

  /** Waits for the next number. Resolves to undefined if the fleet has none left, or if `wanted` returns false. */
  async next(wanted = (): boolean => true): Promise<number | undefined> {
    while (this.held === 0 && !this.spent && wanted()) await this.fetch();
    return wanted() ? this.take() : undefined;
  }

  /** Leases exactly `count` numbers, for a caller that knows how many it needs. */
  async reserve(count: number): Promise<void> {
    if (count > 0) await this.add(count);
  }

  /** Takes all the numbers that this worker holds or that no worker has leased, and returns how many there were. */
  async takeRest(): Promise<number> {
    await this.fetching;
    await this.reserve(this.unleased);
    const { held } = this;
    this.blocks.length = this.held = 0;
    return held;
  }

  private fetch(): Promise<void> {
    return (this.fetching ??= this.add(this.chooseNextSize()).finally(() => (this.fetching = undefined)));
  }

  private chooseNextSize(): number {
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
