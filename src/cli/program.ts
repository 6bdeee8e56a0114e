import { Command, InvalidArgumentError } from 'commander';
import { print } from '../runtime/print.js';
import { VERSION } from '../runtime/version.js';

/** Each command's module is loaded only when it is called, so that --help and a worker start fast. */
const COMMANDS = {
  init: async () => (await import('./author.js')).init,
  import: async () => (await import('./author.js')).importCommand,
  validate: async () => (await import('./validate.js')).validate,
  try: async () => (await import('./try.js')).tryOnce,
  run: async () => (await import('./run.js')).run,
  compare: async () => (await import('./compare.js')).compare,
  render: async () => (await import('./author.js')).renderCommand,
  apply: async () => (await import('./cluster.js')).apply,
  watch: async () => (await import('./cluster.js')).watch,
  report: async () => (await import('./cluster.js')).report,
  list: async () => (await import('./list.js')).list,
  controller: async () => (await import('./roles.js')).controller,
  aggregator: async () => (await import('./roles.js')).aggregator,
  worker: async () => (await import('./roles.js')).worker,
};

type Add = (name: keyof typeof COMMANDS, description: string) => Command;

function collect(value: string, before: string[] = []): string[] {
  return [...before, value];
}

function port(text: string): number {
  if (!/^\d{1,5}$/.test(text) || Number(text) > 65_535)
    throw new InvalidArgumentError('Write a port from 0 to 65535.');
  return Number(text);
}

function positive(text: string): number {
  if (!/^\d*\.?\d+$/.test(text) || Number(text) === 0)
    throw new InvalidArgumentError('Write a number above zero, like 50.');
  return Number(text);
}

function withManifest(command: Command, file = 'a LoadTest manifest, or - for standard input'): Command {
  return command
    .argument('<file>', file)
    .option('--base <file>', 'a manifest to lay this one on; repeatable', collect)
    .option('--set <path=value>', 'change a field, like load.rate.perSecond=200; repeatable', collect);
}

function withReports(command: Command): Command {
  return command
    .option('--verbose', 'print every table and every threshold in the summary')
    .option('--json <file>', 'write the result as JSON; - is standard output, and then nothing else is')
    .option('--html <file>', 'write a report with charts, as one file')
    .option('--markdown <file>', 'write a summary for a pull request or a job')
    .option('--junit <file>', 'write the verdict and its criteria as JUnit XML');
}

function withContext(command: Command): Command {
  return command
    .option('-n, --namespace <name>', "default: the manifest's, if there is one, or the context's")
    .option('--context <name>', 'a context of the kubeconfig')
    .option('--kubeconfig <file>', 'default: $KUBECONFIG, or ~/.kube/config');
}

function withCluster(command: Command): Command {
  return withContext(withReports(command));
}

const LINK_LOCAL = ['--allow-link-local', 'allow link-local and cloud metadata addresses'] as const;

function addLocal(add: Add): void {
  add('init', 'print a starter manifest')
    .argument('<url>', 'what to load')
    .option('--name <name>', 'default: from the host');
  add('import', 'print a manifest made from a curl command, a HAR or OpenAPI file, or a Postman collection')
    .argument('<file>', 'the file, or - for standard input')
    .option('--name <name>', 'default: from the host')
    .option('--url <url>', 'load this in place of the host in the file')
    .option('--assets', 'HAR: keep images, styles, scripts and fonts')
    .option('--all-hosts', 'keep requests to other sites')
    .option('--writes', 'OpenAPI: keep operations other than GET and HEAD')
    .option('-e, --environment <file>', 'Postman: an exported environment');
  withManifest(add('validate', 'check a manifest and draw its planned load'));
  withManifest(add('try', 'run each scenario once, showing requests, responses and captures'))
    .option('--reveal', 'show tokens, cookies and passwords, except values from a Secret')
    .option(...LINK_LOCAL);
  withReports(
    withManifest(
      add('run', 'run a test here, with no cluster'),
      'a LoadTest manifest, - for standard input, or a URL to load',
    ),
  )
    .option('--baseline <file>', "an earlier run's --json, for thresholds that name baseline")
    .option('--results <file>', 'log every request: CSV if the name ends in .csv, or else JSON Lines')
    .option('--results-format <format>', 'jsonl, csv, or a format string like "{time} {step} {latencyMs}"')
    .option('--line <format>', 'print this each period in place of progress, like "{second} {rate} {p95}"')
    .option('--statsd <host:port>', 'send each period to statsd')
    .option('--ui', 'serve the live page')
    .option('--metrics-port <port>', 'serve /metrics, and the live page, on this port', port)
    .option('--listen <address>', 'the address to serve them on', '127.0.0.1')
    .option(...LINK_LOCAL)
    .optionsGroup('With a URL in place of a manifest:')
    .option('--rate <n>', 'requests per second; default 10, unless --users is given', positive)
    .option(
      '--users <n>',
      'users, who each wait 1s between requests; beside --rate, the most users',
      positive,
    )
    .option('--for <time>', 'how long, like 30s or 2m; default 10s')
    .option('--threshold <text>', 'what must hold, like "p95 < 250ms"; repeatable', collect)
    .option('-H, --header <header>', 'like "accept: text/html"; repeatable', collect)
    .option('-X, --method <method>', 'default: GET, or POST with a body')
    .option('-d, --data <body>', 'the body, or @FILE: JSON, or else a form', collect);
  withContext(
    add(
      'compare',
      'show what changed between two results, or between the last two runs of a test on a cluster',
    )
      .argument('<old>', 'a file that --json wrote; or, alone, the name of a LoadTest')
      .argument('[new]', "a later run's file")
      .option('--json <file>', 'write every figure as JSON; - is standard output, and then nothing else is')
      .option('--html <file>', 'write them as a page')
      .option('--markdown <file>', 'write a summary for a pull request or a job')
      .option('--fail-if-worse', 'exit with 1 if the new run is worse, and with 3 if the runs cannot tell')
      .optionsGroup('With the name of a LoadTest:')
      .option('--old <id>', 'a run from status.history; default: the one before the new one')
      .option('--new <id>', 'default: the latest that sent anything'),
  );
}

function addCluster(add: Add): void {
  withManifest(add('render', 'print a manifest ready for kubectl apply: bases merged, files packed'));
  withCluster(
    withManifest(add('apply', 'run a test on a cluster, follow the run, and exit with its verdict')),
  );
  withCluster(add('watch', 'follow a test on a cluster, and exit with its verdict')).argument(
    '<name>',
    'the LoadTest',
  );
  withCluster(add('report', "fetch a finished run's reports from a cluster"))
    .argument('<name>', 'the LoadTest')
    .option('--run <id>', 'a run from status.history; default: the latest that finished');
  withContext(add('list', "list a cluster's tests and their last verdicts")).option(
    '-A, --all-namespaces',
    'look in every namespace',
  );
}

function addRoles(add: Add): void {
  add('controller', 'turn LoadTests into pods').option('--port <port>', 'for probes and metrics', port, 8080);
  add('aggregator', 'turn reports into results').option(
    '--port <port>',
    'for probes, metrics and the live page',
    port,
    8080,
  );
  add('worker', 'send load');
}

export function createProgram(onExit: (code: number) => void): Command {
  const program = new Command('onrush')
    .description('Load tests that run on Kubernetes, or right here, from one manifest.')
    .version(VERSION)
    .exitOverride()
    .configureOutput({
      writeOut: print.bind(undefined, process.stdout),
      writeErr: print.bind(undefined, process.stderr),
    })
    .addHelpText('after', '\nTo begin: onrush run http://localhost:8080/ --rate 50 --for 10s')
    .addHelpText('after', 'Exit codes: 0 Passed, 1 Failed, 2 Error, 3 Inconclusive, 130 Aborted.');
  const adder =
    (group: string): Add =>
    (name, description) =>
      program
        .command(name)
        .helpGroup(group)
        .description(description)
        .action(async function (this: Command, ...args: unknown[]) {
          try {
            const run: (...args: never[]) => number | Promise<number> = await COMMANDS[name]();
            onExit(await run(...(args as never[])));
          } catch (error) {
            if (this.options.some(({ long }) => long === '--junit'))
              (await import('./failure-reports.js')).reportFailure(error, this.args[0] ?? '', this.opts());
            throw error;
          }
        });
  addLocal(adder('On this machine:'));
  addCluster(adder('With a cluster:'));
  addRoles(adder('Roles in the image:'));
  return program;
}
