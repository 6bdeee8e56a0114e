import { Cron } from 'croner';
import { messageOf, refuse } from '../../runtime/errors.js';

/** The schedule's first time after `after`, in epoch milliseconds. */
export function nextRun(
  { cron, timeZone = 'UTC' }: { cron: string; timeZone?: string },
  after: number,
): number {
  let next: Date | null;
  try {
    // The library would also take a date, or a year, after which there would be no next time.
    if (!/^\s*(@\w+|(\S+\s+){4}\S+)\s*$/.test(cron)) throw new Error('it does not have five');
    next = new Cron(cron, { timezone: timeZone }).nextRun(new Date(after));
  } catch (error) {
    refuse(`write five fields, like "0 3 * * *", and a zone like Europe/Oslo (${messageOf(error)})`);
  }
  return next?.getTime() ?? refuse(`"${cron}" names no time to come: check its day and month`);
}
