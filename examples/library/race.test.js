// Generates load inside a unit test. Run it with `node --test examples/library/race.test.js`.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { run } from 'onrush';

/** The code under test. `sell` reads the stock, waits to simulate a database call, and then writes. */
class Stock {
  left = 10;
  #queue = Promise.resolve();

  async sell() {
    const left = this.left;
    await sleep(20);
    if (left > 0) this.left = left - 1;
    return left > 0;
  }

  sellSerially() {
    return (this.#queue = this.#queue.then(() => this.sell()));
  }
}

/** Starts 50 buyers at the same time, and returns the number of items sold. */
async function rush(sell) {
  let sold = 0;
  const buy = async () => {
    if (await sell()) sold++;
  };
  const result = await run({
    load: { iterations: 50, users: { count: 50 } },
    scenarios: [{ name: 'buy', script: buy }],
  });
  assert.equal(result.verdict, 'Passed');
  return sold;
}

test('a burst exposes the race', async () => {
  const stock = new Stock();
  assert.ok((await rush(() => stock.sell())) > 10);
});

test('selling one at a time fixes the race', async () => {
  const stock = new Stock();
  assert.equal(await rush(() => stock.sellSerially()), 10);
});
