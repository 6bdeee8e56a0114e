// Load inside a unit test: `node --test examples/library/race.test.js`.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { run } from 'onrush';

/** The code under test. It reads, waits as if for a database, and then writes. */
class Stock {
  left = 10;
  #queue = Promise.resolve();

  async sell() {
    const left = this.left;
    await sleep(20);
    if (left > 0) this.left = left - 1;
    return left > 0;
  }

  sellInTurn() {
    return (this.#queue = this.#queue.then(() => this.sell()));
  }
}

/** How many of 50 buyers, all at the same instant, get one. */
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

test('selling in turn mends it', async () => {
  const stock = new Stock();
  assert.equal(await rush(() => stock.sellInTurn()), 10);
});
