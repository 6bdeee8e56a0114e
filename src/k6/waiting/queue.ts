/** A first-in, first-out queue. `Array.shift` takes time in proportion to the length of a long array. */
export class Queue<T> {
  private added: T[] = [];
  private reversed: T[] = [];

  add(item: T): void {
    this.added.push(item);
  }

  take(): T | undefined {
    if (this.reversed.length === 0) [this.reversed, this.added] = [this.added.reverse(), this.reversed];
    return this.reversed.pop();
  }
}
