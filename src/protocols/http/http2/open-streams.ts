import type { Http2Stream } from './stream.js';

/**
 * A connection's open streams, by ID. A Map is not used: with this much churn, a Map in V8's old space leaves dead
 * tables there, which keep every stream and its request alive until the next full garbage collection.
 */
export class OpenStreams {
  /** The streams, in ascending order of ID. */
  private readonly streams: Http2Stream[] = [];

  get size(): number {
    return this.streams.length;
  }

  get(id: number): Http2Stream | undefined {
    const stream = this.streams[this.findIndex(id)];
    return stream?.id === id ? stream : undefined;
  }

  has(id: number): boolean {
    return this.get(id) !== undefined;
  }

  values(): Http2Stream[] {
    return [...this.streams];
  }

  /** Adds a stream, whose ID must be the highest so far. */
  add(stream: Http2Stream): void {
    this.streams.push(stream);
  }

  delete(id: number): void {
    const place = this.findIndex(id);
    if (this.streams[place]?.id === id) this.streams.splice(place, 1);
  }

  clear(): void {
    this.streams.length = 0;
  }

  /** Returns the index of the first stream whose ID is at least `id`. */
  private findIndex(id: number): number {
    let low = 0;
    for (let high = this.streams.length; low < high;) {
      const middle = (low + high) >>> 1;
      if ((this.streams[middle]?.id ?? id) < id) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
