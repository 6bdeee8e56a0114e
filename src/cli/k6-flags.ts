import { InvalidArgumentError, type Command } from 'commander';

/* This file defines the flags that Onrush shares with k6, and explains those that it does not. */

type Extra = 'shell' | 'summary';

/** The commands that take a script, and the flags that only some of them have. */
const COMMANDS: Record<string, Extra[]> = {
  validate: ['shell'],
  try: ['shell'],
  run: ['shell', 'summary'],
  render: [],
  apply: ['summary'],
};

const OUTPUTS = 'use --json, --results, --timeline, --statsd or --metrics-port';
const SUMMARY = 'use --summary-export, --json or --verbose';
const LOGS = 'redirect standard error, where the console output goes';

function inOptions(name: string): string {
  return `set ${name} in the script's options`;
}

/** The flags of `k6 run` that Onrush does not have, each with what to do instead. */
const UNSUPPORTED: Record<string, string> = {
  '--out': OUTPUTS,
  '-o': OUTPUTS,
  '--http-debug': 'use "onrush try", which shows each request and response',
  '--config': "move the settings into the script's options",
  '-c': "move the settings into the script's options",
  '--tag': inOptions('tags'),
  '--system-tags': inOptions('systemTags'),
  '--user-agent': inOptions('userAgent'),
  '--batch': inOptions('batch'),
  '--batch-per-host': inOptions('batchPerHost'),
  '--max-redirects': inOptions('maxRedirects'),
  '--min-iteration-duration': inOptions('minIterationDuration'),
  '--discard-response-bodies': inOptions('discardResponseBodies'),
  '--no-connection-reuse': inOptions('noConnectionReuse'),
  '--no-vu-connection-reuse': inOptions('noVUConnectionReuse'),
  '--block-hostnames': inOptions('blockHostnames'),
  '--summary-trend-stats': inOptions('summaryTrendStats'),
  '--summary-time-unit': inOptions('summaryTimeUnit'),
  '--throw': inOptions('throw'),
  '-w': inOptions('throw'),
  '--insecure-skip-tls-verify': 'use --set target.tls.insecureSkipVerify=true',
  '--rps': 'use the constant-arrival-rate executor, or --set load.rate.perSecond=N',
  '--execution-segment': 'use --set workers.batchSize=N, and Onrush splits the load',
  '--execution-segment-sequence': 'use --set workers.batchSize=N, and Onrush splits the load',
  '--paused': 'on a cluster, use --set paused=true and then "onrush resume"',
  '-p': 'on a cluster, use --set paused=true and then "onrush resume"',
  '--address': 'use --ui or --metrics-port',
  '-a': 'use --ui or --metrics-port',
  '--linger': 'use --ui, which keeps the live page up',
  '-l': 'use --ui, which keeps the live page up',
  '--no-color': 'set NO_COLOR=1',
  '--no-summary': SUMMARY,
  '--summary-mode': SUMMARY,
  '--console-output': LOGS,
  '--log-output': LOGS,
  '--log-format': LOGS,
  '--quiet': 'redirect standard error, where the progress goes',
  '-q': 'redirect standard error, where the progress goes',
  '-v': 'use --verbose',
  '--secret-source': 'give the value with -e, or from a Secret in spec.env',
  '--no-usage-report': 'remove it, because Onrush sends no usage report',
  ...Object.fromEntries(
    [
      '--no-thresholds',
      '--no-setup',
      '--no-teardown',
      '--compatibility-mode',
      '--blacklist-ip',
      '--dns',
      '--local-ips',
      '--traces-output',
      '--profiling-enabled',
      '--type',
      '-t',
    ].map((flag) => [flag, 'remove it']),
  ),
};

/** Rewrites commander's error about an unknown option, if the option is one of k6's. */
function explainK6Flag(error: string): string {
  const flag = /^error: unknown option '(--[\w-]+|-\w)/.exec(error)?.[1] ?? '';
  const fix = UNSUPPORTED[flag];
  return fix === undefined ? error : `error: k6's flag ${flag} is not supported: ${fix}\n`;
}

export function collect(value: string, before: string[] = []): string[] {
  return [...before, value];
}

function parseCount(text: string): number {
  if (!/^0*[1-9]\d*$/.test(text)) throw new InvalidArgumentError('Must be a whole number greater than zero.');
  return Number(text);
}

function parseSwitch(text: string): boolean {
  if (text !== 'true' && text !== 'false') throw new InvalidArgumentError('Must be true or false.');
  return text === 'true';
}

/** Adds the flags that apply to a k6 script. They come last, because they have a heading of their own. */
function addFlags(command: Command, extras: readonly Extra[]): void {
  // `run` has -d for --data, and reads it as the duration when it is given a script.
  const [short, alias] = command.options.some((option) => option.short === '-d')
    ? ['', '; also -d']
    : ['-d, ', ''];
  command
    .optionsGroup('With a k6 script:')
    .option('-e, --env <name=value>', 'a variable for __ENV; repeatable', collect)
    .option('-u, --vus <n>', 'the number of VUs, across all workers', parseCount)
    .option(`${short}--duration <time>`, `how long the VUs run, such as 30s${alias}`)
    .option('-i, --iterations <n>', 'the total number of iterations, shared by the VUs', parseCount)
    .option('-s, --stage <time:vus>', 'a ramp to this number of VUs, such as 30s:10; repeatable', collect);
  if (extras.includes('shell'))
    command.option(
      '--include-system-env-vars <bool>',
      "whether __ENV has the shell's variables; default: true for a script, false for a manifest",
      parseSwitch,
    );
  if (extras.includes('summary'))
    command.option('--summary-export <file>', "write the summary as JSON, in k6's format");
}

/** Adds k6's flags to each command of `program` that takes a script. */
export function addK6Flags(program: Command): void {
  for (const command of program.commands) {
    const extras = COMMANDS[command.name()];
    if (!extras) continue;
    addFlags(command, extras);
    command.configureOutput({
      outputError: (error, write) => {
        write(explainK6Flag(error));
      },
    });
  }
}
