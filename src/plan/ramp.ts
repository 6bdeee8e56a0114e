import { LEAD_MS, type Orders } from './orders.js';
import { isExhausted, nextPlanTime, unreadyPosts, type Policy, type Situation } from './situation.js';

/** A fleet does not grow for a load that has less than this left to run. */
const GROWTH_CUTOFF_MS = 3000;

export const adoptSetup: Policy = (orders, { findings, now }) => {
  const values = findings.setup?.values;
  return values && !orders.setup ? { ...orders, setup: { at: now, values } } : orders;
};

export const orderNextBatch: Policy = (orders, situation) => {
  const { settings, now, controls } = situation;
  const last = orders.batches.at(-1);
  if (!last || controls.paused || isExhausted(situation) || unreadyPosts(orders, situation).length > 0)
    return orders;
  const due =
    orders.batches.length < settings.batchCount
      ? now >= last.orderedAt + settings.stepDelayMs
      : shouldGrow(orders, situation) && now >= (last.startedAt ?? Infinity) + settings.stepDelayMs;
  return due ? { ...orders, batches: [...orders.batches, { orderedAt: now }] } : orders;
};

function shouldGrow(orders: Orders, situation: Situation): boolean {
  const { settings, findings } = situation;
  const worthIt = settings.loadMs - nextPlanTime(orders, situation) > GROWTH_CUTOFF_MS;
  // A search also grows for a level that its workers could not deliver, however calm they are by now.
  const wanted =
    findings.strained === true || findings.levels?.[orders.trials.length - 1]?.outcome === 'generator';
  return orders.batches.length < settings.maxBatches && wanted && worthIt;
}

/** In a batch ramp batches start one by one. In the other shapes the planned ones start together. */
export const startBatches: Policy = (orders, situation) => {
  const { settings, controls } = situation;
  const first = orders.batches.findIndex(({ startedAt }) => startedAt === undefined);
  if (first === -1 || controls.paused) return orders;
  const ramp = settings.shape.kind === 'batch';
  const last = ramp ? first : Math.max(first, settings.batchCount - 1);
  const startedAt = situation.now + LEAD_MS;
  const notBefore = ramp ? (orders.batches[first - 1]?.startedAt ?? -Infinity) + settings.stepDelayMs : 0;
  const waiting = unreadyPosts(orders, situation).some(({ batch }) => batch >= first && batch <= last);
  if (last >= orders.batches.length || waiting || startedAt < notBefore) return orders;
  return {
    ...orders,
    startedAt: orders.startedAt ?? startedAt,
    batches: orders.batches.map((batch, i) => (i >= first && i <= last ? { ...batch, startedAt } : batch)),
    ...(ramp && last === settings.batchCount - 1 && { fullLoadMs: nextPlanTime(orders, situation) }),
  };
};
