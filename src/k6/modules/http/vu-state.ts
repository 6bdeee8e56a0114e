import type { Activity } from '../../vu/activity.js';
import type { Vu } from '../../vu/vu.js';
import { isAbsent } from '../values.js';
import { getClient } from './client.js';
import { CookieJar, type JarContents } from './cookies.js';
import { DEFAULT_STATUSES, type ExpectedStatuses } from './statuses.js';

/** What `k6/http` keeps for one VU. */
class HttpState {
  statuses: ExpectedStatuses | null = DEFAULT_STATUSES;
  private jar = new CookieJar();
  private activity: Activity | undefined;

  /** Returns the VU's own jar. The first call in an iteration applies the options that reset the VU's state. */
  getJar(activity: Activity): CookieJar {
    if (activity === this.activity) return this.jar;
    const { noCookiesReset, noVUConnectionReuse } = getClient(activity).options;
    this.activity = activity;
    if (!noCookiesReset) this.jar = new CookieJar();
    if (noVUConnectionReuse) activity.onEnd(activity.user.closeSessions.bind(activity.user));
    return this.jar;
  }

  /** Returns the cookies of `params.jar`, or else of the VU's own jar. */
  chooseCookies(activity: Activity, given: unknown): JarContents {
    const own = this.getJar(activity);
    return CookieJar.getContents(isAbsent(given) ? own : given);
  }
}

const createState = (): HttpState => new HttpState();

export function getHttpState(vu: Vu): HttpState {
  return vu.getState(createState);
}
