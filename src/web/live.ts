import { formatTime } from '../report/figures.js';
import { TOKEN_HEADER, type RunSummary, type RunView } from '../report/view.js';
import { formatCount } from '../text/format.js';
import { badge, element, fill, type Child } from './dom.js';
import { RunPanel } from './run.js';
import { sparkline, TrendPanel, formatStartTime } from './trend.js';

const REFRESH_MS = 1000;
const LIST_EVERY = 3;
/** Requests need a timeout, because a server on a failed node neither responds nor refuses the connection. */
const ANSWER_MS = 8000;

class Unauthorized extends Error {}

async function ask<T>(path: string): Promise<T> {
  // The URL is relative, so that the page also works behind a proxy's path prefix.
  const response = await fetch(`api/v1/runs${path}`, {
    headers: { [TOKEN_HEADER]: sessionStorage.getItem('token') ?? '' },
    signal: AbortSignal.timeout(ANSWER_MS),
  });
  if (response.status === 401) throw new Unauthorized();
  if (!response.ok) throw new Error(`the server answered ${response.status}`);
  return (await response.json()) as T;
}

function buildRunPath({ namespace, name, runId }: RunSummary): string {
  return `/${[namespace, name, runId].map(encodeURIComponent).join('/')}`;
}

function linkTo(run: RunSummary, chosen: string | undefined): HTMLElement {
  const link = element(
    'a',
    buildRunPath(run) === chosen ? 'chosen' : '',
    element('span', 'when', formatStartTime(run), badge(run.verdict)),
    element('span', 'muted', `${formatCount(run.sent)} sent · p95 ${formatTime(run.p95)}`),
  );
  link.href = `#${buildRunPath(run)}`;
  return link;
}

function nameTest({ namespace, name }: Pick<RunSummary, 'namespace' | 'name'>): string {
  return `${namespace} / ${name}`;
}

/** Lists the runs grouped by test, with the newest run of each test first. */
function renderList(runs: RunSummary[], chosen: string | undefined): Child[] {
  return [...new Set(runs.map(nameTest))].flatMap((test) => {
    const own = runs.filter((run) => nameTest(run) === test);
    return [element('h2', '', test), sparkline(own), ...own.map((run) => linkTo(run, chosen))];
  });
}

/** Shows the list of runs next to the selected run, and refreshes both. */
export class LivePage {
  private readonly list = element('div', 'runs');
  private readonly notice = element('div', 'notice');
  private readonly trend = new TrendPanel();
  private readonly panel = new RunPanel(this.trend.element);
  private runs: RunSummary[] = [];
  /** A finished run never changes, so it is fetched once. */
  private settled: string | undefined;
  /** The test whose run is shown. */
  private test: string | undefined;
  private turns = 0;

  start(): void {
    // The fragment is never sent to a server, so a token in it stays out of access logs.
    const token = /^#token=(.+)/.exec(location.hash)?.[1];
    if (token) {
      sessionStorage.setItem('token', token);
      history.replaceState(null, '', '#');
    }
    this.panel.element.hidden = true;
    const side = element('nav', '', element('div', 'brand', 'Onrush'), this.list);
    document.body.append(
      element('div', 'app', side, element('div', 'content', this.notice, this.panel.element)),
    );
    addEventListener('hashchange', () => void this.refresh());
    void this.loop();
  }

  private async loop(): Promise<void> {
    if (!document.hidden) await this.refresh();
    setTimeout(() => void this.loop(), REFRESH_MS);
  }

  private async refresh(): Promise<void> {
    try {
      if (this.turns++ % LIST_EVERY === 0 || this.runs.length === 0) this.runs = await ask<RunSummary[]>('');
      const chosen = location.hash.startsWith('#/')
        ? location.hash.slice(1)
        : this.runs[0] && buildRunPath(this.runs[0]);
      fill(this.list, ...renderList(this.runs, chosen));
      if (chosen && chosen !== this.settled) this.show(chosen, await ask<RunView>(`${chosen}?format=view`));
      this.trend.show(this.runs.filter((run) => nameTest(run) === this.test));
      fill(
        this.notice,
        !chosen && element('p', 'note', 'No runs yet. Apply a LoadTest, and it appears here.'),
      );
    } catch (error) {
      if (error instanceof Unauthorized) fill(this.notice, this.tokenForm());
      else
        fill(this.notice, element('p', 'note', 'The server is unreachable. This is the last data received.'));
    }
  }

  private show(path: string, view: RunView): void {
    this.settled = view.result.verdict ? path : undefined;
    this.test = nameTest(view);
    if (this.settled) this.turns = 0;
    this.panel.element.hidden = false;
    this.panel.show(view);
    document.title = `${view.name}: ${view.result.verdict ?? 'running'} · Onrush`;
  }

  private tokenForm(): HTMLElement {
    const input = Object.assign(element('input'), { type: 'password', ariaLabel: 'Token' });
    const help =
      "Enter the installation's token to see all runs, or a LoadTest's status.reports.key to see that test's runs.";
    const form = element(
      'form',
      'card',
      element('h2', '', 'Token'),
      element('p', 'muted', help),
      input,
      element('button', '', 'Open'),
    );
    form.addEventListener('submit', (event) => {
      event.preventDefault();
      sessionStorage.setItem('token', encodeURIComponent(input.value.trim()));
      void this.refresh();
    });
    return form;
  }
}
