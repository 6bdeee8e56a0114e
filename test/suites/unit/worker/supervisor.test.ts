import { describe, expect, test, vi } from 'vitest';
import { MemoryBus } from '../../../../src/bus/memory.js';
import { openRun } from '../../../../src/coordinator/coordinator.js';
import { getMonotonicTime } from '../../../../src/engine/lifecycle/messages.js';
import { NO_LOG } from '../../../../src/runtime/log.js';
import { Supervisor } from '../../../../src/worker/supervisor.js';
import { advance, useFakeClock } from '../../../support/fake-clock.js';
import { buildDefinition } from '../../../support/specs.js';

useFakeClock();

const SILENCE_LIMIT_MS = 5000;
const READY = { state: 'ready' };
const FINISHED = { state: 'done', exit: 'finished' };
const refuse = () => Promise.reject(new Error('connection refused'));

/** Creates a supervisor on an in-memory bus. The test acts as its engine and as the controller. */
async function createWorker(options = {}) {
  const definition = { ...buildDefinition({}), silenceLimitMs: SILENCE_LIMIT_MS };
  const bus = new MemoryBus(() => Date.now());
  await openRun(bus, definition);
  const worker = {
    bus,
    /** These lists hold the reports that the bus has stored, and the commands sent to the engine. */
    reports: [],
    commands: [],
    emit: undefined,
    exit: undefined,
    kill: vi.fn(async (message) => worker.emit({ type: 'crashed', message })),
    last: (type) => worker.commands.findLast((command) => command.type === type),
    report: (body) => worker.emit({ type: 'report', body }),
    async run() {
      void supervisor.run().then((exit) => (worker.exit = exit));
      await advance(0);
      return worker;
    },
    stop: (exit) => supervisor.stop(exit),
    /** Stores a change to the run state, and resolves to its revision. */
    change: async (fields) => bus.write('runState', { ...(await bus.read('runState')).value, ...fields }),
    /** Each second, the engine reports and, unless `heartbeats` is false, the controller sends a heartbeat. */
    async work(seconds, { heartbeats = true } = {}) {
      for (let second = 0; second < seconds; second++) {
        worker.report(READY);
        if (heartbeats) bus.heartbeat((await bus.read('runState')).revision);
        await advance(1000);
      }
    },
  };
  const start = (_assignment, listener) => {
    worker.emit = listener;
    return (command) => worker.commands.push(command);
  };
  const host = { start, kill: worker.kill };
  const assignment = { definition, worker: '0-0' };
  const supervisor = new Supervisor({ assignment, bus, host, log: NO_LOG, ...options });
  await bus.follow(0, ({ json }) => worker.reports.push(JSON.parse(json)));
  return worker;
}

const startWorker = async (options?) => (await createWorker(options)).run();
const listSequences = ({ reports }) => reports.map(({ sequence }) => sequence);

describe('the engine', () => {
  test("gets the bus's clock and the run state, and its reports are stored in order", async () => {
    const worker = await startWorker();
    expect(worker.commands).toMatchObject([
      { type: 'clock', busOffset: Date.now() - getMonotonicTime() },
      { type: 'runState', runState: (await worker.bus.read('runState')).value },
    ]);
    await worker.work(2);
    worker.report(FINISHED);
    await advance(100);
    expect(worker.reports).toMatchObject(
      [READY, READY, FINISHED].map((body, i) => ({ ...body, worker: '0-0', sequence: i + 1 })),
    );
    expect(worker.exit.how).toBe('finished');
  });

  test('is not started until the bus can be reached', async () => {
    const worker = await createWorker();
    const logState = vi.spyOn(worker.bus, 'logState').mockImplementation(refuse);
    await worker.run();
    await advance(3000);
    expect(worker.emit).toBeUndefined();
    logState.mockRestore();
    await advance(500);
    expect(worker.last('runState')).toBeDefined();
  });

  test('gets a new run state once, although the first read returns a stale copy', async () => {
    const worker = await startWorker();
    const stale = await worker.bus.read('runState');
    const revision = await worker.change({ startedAt: 7 });
    vi.spyOn(worker.bus, 'read').mockResolvedValueOnce(stale);
    for (const announced of [revision, revision, stale.revision]) worker.bus.heartbeat(announced);
    await advance(100);
    const states = worker.commands.filter(({ type }) => type === 'runState');
    expect(states.map(({ runState }) => runState.startedAt)).toEqual([undefined, 7]);
  });

  test('that crashes ends the worker, after the earlier reports are stored', async () => {
    const worker = await startWorker();
    vi.spyOn(worker.bus, 'append').mockImplementationOnce(refuse);
    worker.report(READY);
    worker.emit({ type: 'crashed', message: 'out of memory' });
    await advance(1000);
    expect([worker.exit, listSequences(worker)]).toEqual([{ how: 'crashed', message: 'out of memory' }, [1]]);
  });

  test('is notified when its log lines have been written', async () => {
    const writeLog = vi.fn(() => new Promise((resolve) => setTimeout(resolve, 500)));
    const worker = await startWorker({ writeLog });
    worker.emit({ type: 'log', text: 'a line\n' });
    await advance(499);
    expect([writeLog.mock.calls, worker.last('logged')]).toEqual([[['a line\n']], undefined]);
    await advance(1);
    expect(worker.last('logged')).toBeDefined();
  });
});

describe('the time until which the engine may send load', () => {
  const timeLeft = (worker) => worker.last('clock').goodUntil - getMonotonicTime();

  test('advances while heartbeats arrive and reports are acknowledged', async () => {
    const worker = await startWorker();
    await worker.work(20);
    expect(timeLeft(worker)).toBe(SILENCE_LIMIT_MS - 1000);
  });

  test('runs out without heartbeats', async () => {
    const worker = await startWorker();
    await worker.work(5, { heartbeats: false });
    expect(timeLeft(worker)).toBe(0);
  });

  test.each(['append', 'read'])(
    'runs out while each %s fails, although heartbeats arrive',
    async (method) => {
      const worker = await startWorker();
      const revision = await worker.change({ startedAt: 7 });
      vi.spyOn(worker.bus, method).mockImplementation(refuse);
      for (let second = 0; second < 5; second++) {
        worker.bus.heartbeat(revision);
        await worker.work(1, { heartbeats: false });
      }
      expect(timeLeft(worker)).toBe(0);
    },
  );
});

describe('a report', () => {
  test('whose acknowledgement is lost is sent again with the same number, before the next', async () => {
    const worker = await startWorker();
    const append = worker.bus.append.bind(worker.bus);
    vi.spyOn(worker.bus, 'append').mockImplementationOnce((json) => append(json).then(refuse));
    worker.report(READY);
    worker.report(FINISHED);
    await advance(200);
    expect(worker.exit).toBeUndefined();
    await advance(200);
    expect([listSequences(worker), worker.exit.how]).toEqual([[1, 1, 2], 'finished']);
  });

  test('that cannot be stored is abandoned 20 s after the silence limit', async () => {
    const worker = await startWorker();
    vi.spyOn(worker.bus, 'append').mockImplementation(refuse);
    worker.report(FINISHED);
    await advance(SILENCE_LIMIT_MS + 20_000);
    expect(worker.exit).toBeUndefined();
    await advance(100);
    expect(worker.exit).toEqual({ how: 'cutOff', message: 'lost contact and stopped itself' });
  });

  test("from after the target's last response is discarded when the worker is isolated", async () => {
    const worker = await startWorker();
    const append = vi.spyOn(worker.bus, 'append').mockImplementation(refuse);
    await worker.work(1);
    const respondedAt = getMonotonicTime() - 500;
    await worker.work(2);
    worker.emit({ type: 'isolated', respondedAt });
    append.mockRestore();
    await advance(1000);
    expect(worker.kill).toHaveBeenCalledOnce();
    expect([listSequences(worker), worker.exit.how]).toEqual([[1], 'cutOff']);
  });
});

describe('a thread that hangs', () => {
  test.each([
    ['while it prepares', 60, () => undefined],
    ['under load', 10, (worker) => worker.report(READY)],
    ['after a stop', 5, (worker) => worker.stop('left')],
    [
      "after the run's end",
      5,
      async (worker) => worker.bus.heartbeat(await worker.change({ ending: { reason: 'StoppedByUser' } })),
    ],
  ])('%s is killed after %d s, and the reason is reported', async (_when, seconds, arrange) => {
    const worker = await startWorker();
    await arrange(worker);
    await advance(seconds * 1000);
    expect(worker.kill).not.toHaveBeenCalled();
    await advance(1100);
    expect(worker.kill).toHaveBeenCalledOnce();
    expect(worker.reports.at(-1)).toMatchObject({ state: 'done', failure: { reason: 'WorkerStuck' } });
    expect(worker.exit).toEqual({
      how: 'failed',
      message: expect.stringContaining(`blocked for ${seconds}s`),
    });
  });

  test('and recovers in time is reported as alive meanwhile, and is not killed', async () => {
    const worker = await startWorker();
    worker.report(READY);
    await advance(9000);
    expect(worker.reports).toMatchObject(Array(8).fill(READY));
    await worker.work(20);
    expect(worker.kill).not.toHaveBeenCalled();
  });
});

describe('a stop', () => {
  test("reaches the engine, and the worker ends with the engine's last report", async () => {
    const worker = await startWorker();
    worker.stop('left');
    await advance(1000);
    expect([worker.last('stop'), worker.exit]).toEqual([{ type: 'stop', exit: 'left' }, undefined]);
    worker.report({ state: 'done', exit: 'left' });
    await advance(100);
    expect([worker.reports.at(-1).exit, worker.exit.how]).toEqual(['left', 'left']);
  });

  test('that comes before the engine has started is not lost', async () => {
    const worker = await createWorker();
    worker.stop('left');
    await worker.run();
    expect(worker.last('stop')).toEqual({ type: 'stop', exit: 'left' });
  });

  test('is sent to the engine when the bus no longer has the run', async () => {
    const worker = await startWorker();
    await worker.bus.destroy();
    vi.spyOn(worker.bus, 'append').mockImplementation(refuse);
    await worker.work(1);
    expect(worker.last('stop')).toEqual({ type: 'stop', exit: 'cutOff' });
    worker.report({ state: 'done', exit: 'cutOff' });
    await advance(100);
    expect(worker.exit).toEqual({ how: 'cutOff', message: 'found that NATS no longer has its run' });
  });
});

test('a lease whose response is lost is requested again, and its rows are never used', async () => {
  const worker = await startWorker();
  const lease = worker.bus.lease.bind(worker.bus);
  worker.emit({ type: 'lease', id: 1, pool: 'rows', count: 10 });
  vi.spyOn(worker.bus, 'lease').mockImplementationOnce((...args) => lease(...args).then(refuse));
  worker.emit({ type: 'lease', id: 2, pool: 'rows', count: 10 });
  await advance(1000);
  expect(worker.commands.filter(({ type }) => type === 'leased')).toMatchObject([
    { id: 1, first: 0 },
    { id: 2, first: 20 },
  ]);
});
