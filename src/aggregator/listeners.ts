import { createSocket, type Socket } from 'node:dgram';
import { lookup } from 'node:dns/promises';
import { promisify } from 'node:util';
import { parseFormatString } from '../api/grammar/log-format.js';
import { InputError } from '../runtime/errors.js';
import { roundToFourDigits, summarize } from '../stats/counts.js';
import type { Accumulator } from './accumulator.js';
import type { Listener } from './aggregation.js';
import type { Period } from './periods.js';

const LINE_FIELDS = [
  'namespace',
  'name',
  'second',
  'users',
  'sent',
  'errors',
  'dropped',
  'rate',
  'min',
  'mean',
  'p50',
  'p90',
  'p95',
  'p99',
  'max',
] as const;

type PeriodFigures = Record<(typeof LINE_FIELDS)[number], string | number | undefined>;

function summarizePeriod(
  { slice, seconds, endSecond }: Period,
  { definition: { namespace, name } }: Accumulator,
): PeriodFigures {
  const { sent, errors, latency } = slice.counts;
  const { min, mean, p50, p90, p95, p99, max } = summarize(latency);
  const counts = {
    users: Math.round(slice.userSeconds / seconds),
    sent,
    errors,
    dropped: slice.dropped,
    rate: roundToFourDigits(sent / seconds),
  };
  return { namespace, name, second: endSecond, ...counts, min, mean, p50, p90, p95, p99, max };
}

/** Creates a listener that prints a line for each period. */
export function createLineListener(format: string, print: (line: string) => void): Listener {
  const line = parseFormatString(format, LINE_FIELDS);
  return (period, accumulator) => {
    print(line(summarizePeriod(period, accumulator)));
  };
}

/** Packets of this size are not fragmented on common networks. */
const MAX_PACKET = 1400;
const MAX_UNSENT = 1000;

/**
 * Converts a name for statsd, which accepts only ASCII and has no escaping. Non-ASCII characters are written as code
 * points, and punctuation becomes `_`.
 */
function toStatsdName(text: string): string {
  return text
    .replace(/[^\0-\x7f]/gu, (character) => `u${character.codePointAt(0)?.toString(16) ?? ''}`)
    .replace(/[^\w-]+/g, '_');
}

/** Maps each of `names` to a unique statsd name. If two names collide, the later name gets a number. */
function toDistinctNames(names: readonly string[]): Map<string, string> {
  const taken = new Set<string>();
  return new Map(
    [...new Set(names)].map((name) => {
      let distinct = toStatsdName(name);
      for (let n = 2; taken.has(distinct); n++) distinct = `${toStatsdName(name)}_${n}`;
      taken.add(distinct);
      return [name, distinct];
    }),
  );
}

/** Sends counters for each step, and gauges for the period, over UDP. */
export class Statsd {
  /** The number of packets that could not be sent. */
  dropped = 0;
  private unsent = 0;
  /** The sockets, by IP version. */
  private readonly sockets = new Map<number, Socket>();
  private readonly address: { host: string; port: number };
  private readonly counted = new WeakMap<Accumulator, Map<string, number>>();

  constructor(address: string) {
    const [, bracketed, plain, port] = /^(?:\[(.+)\]|([^:]+)):(\d{1,5})$/.exec(address) ?? [];
    const host = bracketed ?? plain;
    if (!host || !(Number(port) > 0 && Number(port) < 65_536))
      throw new InputError(
        `"${address}" is not a valid statsd address: use host:port, such as localhost:8125`,
      );
    this.address = { host, port: Number(port) };
  }

  readonly listener: Listener = (period, accumulator) => {
    const figures = summarizePeriod(period, accumulator);
    const gauges = (['users', 'rate', 'mean', 'p50', 'p95', 'p99', 'max'] as const).filter(
      (field) => figures[field] !== undefined,
    );
    this.send(accumulator, [
      ...gauges.map((field) => `${field}:${figures[field] ?? 0}|g`),
      ...this.collectIncreases(accumulator),
    ]);
  };

  /** Sends what has been counted since the last period. */
  finish(accumulator: Accumulator): void {
    this.send(accumulator, this.collectIncreases(accumulator));
  }

  get idle(): boolean {
    return this.unsent === 0;
  }

  private collectIncreases(accumulator: Accumulator): string[] {
    const totals = new Map<string, number>();
    const add = (name: string, count: number): unknown => totals.set(name, (totals.get(name) ?? 0) + count);
    const total = accumulator.total();
    add('dropped', total.dropped);
    const names = toDistinctNames(total.steps.map(({ name }) => name));
    for (const { name, counts } of total.steps)
      for (const field of ['sent', 'errors', 'bytes'] as const)
        add(`step.${names.get(name) ?? ''}.${field}`, counts[field]);
    // After a restart, the earlier counts have already been sent.
    const before = this.counted.get(accumulator) ?? (accumulator.resumed ? totals : undefined);
    this.counted.set(accumulator, totals);
    return [...totals].flatMap(([name, count]) =>
      count > (before?.get(name) ?? 0) ? `${name}:${count - (before?.get(name) ?? 0)}|c` : [],
    );
  }

  private send({ definition }: Accumulator, lines: string[]): void {
    const packets: string[] = [];
    for (const line of lines.map(
      (rest) => `onrush.${toStatsdName(definition.namespace)}.${toStatsdName(definition.name)}.${rest}\n`,
    )) {
      const last = packets.at(-1);
      if (last !== undefined && last.length + line.length <= MAX_PACKET)
        packets[packets.length - 1] = last + line;
      else packets.push(line);
    }
    const room = Math.max(0, MAX_UNSENT - this.unsent);
    this.dropped += Math.max(0, packets.length - room);
    for (const packet of packets.slice(0, room)) {
      this.unsent++;
      this.transmit(packet)
        .catch(() => this.dropped++)
        .finally(() => this.unsent--);
    }
  }

  private async transmit(packet: string): Promise<void> {
    const { address, family } = await lookup(this.address.host, { order: 'ipv4first' });
    const socket =
      this.sockets.get(family) ??
      createSocket(family === 6 ? 'udp6' : 'udp4')
        .on('error', () => this.dropped++)
        .unref();
    this.sockets.set(family, socket);
    await promisify<string, number, string>(socket.send.bind(socket))(packet, this.address.port, address);
  }
}
