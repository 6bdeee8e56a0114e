import { Cron } from 'croner';
import { getErrorMessage, refuse } from '../../runtime/errors.js';

/** The last value of each field: minute, hour, day, month and weekday. */
const LAST = [59, 23, 31, 12, 6];

/**
 * Rewrites the syntax that a CronJob and the library interpret differently: `0/15`, `?`, and a list that contains `*`.
 */
function normalizeCron(cron: string): string {
  const fields = cron.trim().split(/\s+/);
  const rewritten = fields.map((field, i) => {
    const parts = field.split(',').map((part) => part.replace(/^\?/, '*'));
    if (parts.some((part) => part === '*' || part === '*/1')) return '*';
    return parts.map((part) => part.replace(/^(\w+)\//, `$1-${LAST[i] ?? ''}/`)).join();
  });
  return rewritten.join(' ');
}

/** Returns the first scheduled time after `after`, in epoch milliseconds. */
export function findNextScheduledTime(
  { cron, timeZone = 'UTC' }: { cron: string; timeZone?: string },
  after: number,
): number {
  let next: Date | null;
  try {
    // The library would also accept a date or a year, after which there would be no next run.
    if (!/^\s*(@\w+|(\S+\s+){4}\S+)\s*$/.test(cron)) throw new Error('expected five fields');
    next = new Cron(normalizeCron(cron), { timezone: timeZone }).nextRun(new Date(after));
  } catch (error) {
    refuse(`write five fields, like "0 3 * * *", and a zone like Europe/Oslo (${getErrorMessage(error)})`);
  }
  return next?.getTime() ?? refuse(`"${cron}" never matches a future time: check its day and month`);
}
