import { Command, InvalidArgumentError } from 'commander';
import { print } from '../runtime/print.js';
import { VERSION } from '../runtime/version.js';
import { addK6Flags, collect } from './k6-flags.js';

/** Loaders for the commands. A command's module is loaded on demand, so that --help and workers start fast. */
const COMMANDS = {
  init: async () => (await import('./author.js')).init,
  import: async () => (await import('./author.js')).importCommand,
  validate: async () => (await import('./validate.js')).validate,
  try: async () => (await import('./try.js')).tryOnce,
  run: async () => (await import('./suite.js')).runTests,
  compare: async () => (await import('./compare.js')).compare,
  render: async () => (await import('./author.js')).renderCommand,
  apply: async () => (await import('./apply.js')).apply,
  watch: async () => (await import('./cluster.js')).watch,
  pause: async () => (await import('./steering.js')).pause,
  resume: async () => (await import('./steering.js')).resume,
  stop: async () => (await import('./steering.js')).stop,
  report: async () => (await import('./cluster.js')).report,
  list: async () => (await import('./list.js')).list,
  controller: async () => (await import('./roles.js')).controller,
  aggregator: async () => (await import('./roles.js')).aggregator,
  worker: async () => (await import('./roles.js')).worker,
};

type Add = (name: keyof typeof COMMANDS, description: string) => Command;

function parsePort(text: string): number {
  if (!/^\d{1,5}$/.test(text) || Number(text) > 65_535)
    throw new InvalidArgumentError('Must be a port from 0 to 65535.');
  return Number(text);
}

function parsePositive(text: string): number {
  if (!/^\d*\.?\d+$/.test(text) || Number(text) === 0)
    throw new InvalidArgumentError('Must be a number greater than zero, such as 50.');
  return Number(text);
}

function withManifest(
  command: Command,
  file = 'a LoadTest manifest, a k6 script, or - for standard input',
  argument = '<file>',
): Command {
  return command
    .argument(argument, file)
    .option('--base <file>', 'a base manifest that this manifest is merged onto; repeatable', collect)
    .option(
      '--set <path=value>',
      'replace a field of spec, such as load.rate.perSecond=200; repeatable',
      collect,
    );
}

function withReports(command: Command): Command {
  return command
    .option('--verbose', 'print every table and every threshold in the summary')
    .option('--json <file>', 'write the result as JSON; with -, write only the JSON to standard output')
    .option('--html <file>', 'write a self-contained HTML report with charts')
    .option('--markdown <file>', 'write a Markdown summary for a pull request or a CI job')
    .option('--junit <file>', 'write the verdict and its criteria as JUnit XML')
    .option(
      '--timeline <file>',
      "write each step's figures over time: CSV if the name ends in .csv, or else JSON Lines",
    );
}

function withContext(command: Command): Command {
  return command
    .option('-n, --namespace <name>', 'the namespace; default: from the manifest, or else from the context')
    .option('--context <name>', 'the kubeconfig context to use')
    .option('--kubeconfig <file>', 'the kubeconfig file; default: $KUBECONFIG, or else ~/.kube/config');
}

function withCluster(command: Command): Command {
  return withContext(withReports(command));
}

const LINK_LOCAL = ['--allow-link-local', 'allow link-local and cloud metadata addresses'] as const;
const SCENARIO = ['--scenario <name>', 'run only this scenario; repeatable', collect] as const;

function addLocal(add: Add): void {
  add('init', 'print a starter manifest')
    .argument('<url>', 'the URL to test')
    .option('--name <name>', 'the name of the LoadTest; default: derived from the host');
  add('import', 'print a manifest made from curl, HAR, OpenAPI, Postman or a gRPC server')
    .argument('<file>', 'the file, - for standard input, or the URL of an OpenAPI document or a gRPC server')
    .option('--name <name>', 'the name of the LoadTest; default: derived from the host')
    .option('--url <url>', 'send requests to this URL instead of the host in the file')
    .option('--assets', 'HAR: keep images, styles, scripts and fonts')
    .option('--all-hosts', 'keep requests to other sites')
    .option('--writes', 'OpenAPI: also create, change and delete records')
    .option('--tag <tag>', 'OpenAPI: select the operations with this tag; repeatable', collect)
    .option('--path <prefix>', 'OpenAPI: select the operations under this path; repeatable', collect)
    .option('--operation <id>', 'select an OpenAPI operation or a gRPC method; repeatable', collect)
    .option('--param <name=value>', 'OpenAPI: the value of a parameter; repeatable', collect)
    .option('--grpc', 'list the methods of a gRPC server, or import those that --operation names')
    .option('-H, --header <header>', 'a header for fetching a document, or for gRPC; repeatable', collect)
    .option('-e, --environment <file>', 'Postman: an exported environment');
  withManifest(
    add('validate', 'check manifests and show their planned load'),
    'LoadTest manifests or folders of them, or - for standard input',
    '<files...>',
  );
  withManifest(add('try', 'run each scenario once, showing requests, responses and captures'))
    .option(...SCENARIO)
    .option('--reveal', 'show tokens, cookies and passwords, except values from a Secret')
    .option(...LINK_LOCAL);
  withReports(
    withManifest(
      add('run', 'run a test, or several in turn, without a cluster'),
      'LoadTest manifests, folders of them, k6 scripts, - for standard input, or a URL to test',
      '<files...>',
    ),
  )
    .option(...SCENARIO)
    .option('--baseline <file>', 'the --json file of an earlier run, for thresholds that use baseline')
    .option('--results <file>', 'log every request: CSV if the name ends in .csv, or else JSON Lines')
    .option('--results-format <format>', 'jsonl, csv, or a format string such as "{time} {step} {latencyMs}"')
    .option(
      '--line <format>',
      'print a line each period instead of progress, such as "{second} {rate} {p95}"',
    )
    .option('--statsd <host:port>', 'send the metrics of each period to StatsD')
    .option('--ui', 'serve the live page')
    .option('--metrics-port <port>', 'serve /metrics, and the live page, on this port', parsePort)
    .option('--listen <address>', 'the address for /metrics and the live page', '127.0.0.1')
    .option(...LINK_LOCAL)
    .optionsGroup('With a URL instead of a manifest:')
    .option('--rate <n>', 'requests per second; default 10, unless --users is given', parsePositive)
    .option(
      '--users <n>',
      'number of users, who each wait 1s between requests; with --rate, the maximum number',
      parsePositive,
    )
    .option('--for <time>', 'the duration, such as 30s or 2m; default 10s')
    .option('--threshold <text>', 'a threshold, such as "p95 < 250ms"; repeatable', collect)
    .option('-H, --header <header>', 'a request header, such as "accept: text/html"; repeatable', collect)
    .option('-X, --method <method>', 'the HTTP method; default: GET, or POST with a body')
    .option(
      '-d, --data <body>',
      'the request body, or @FILE; sent as JSON if it is JSON, or else as a form',
      collect,
    );
  withContext(
    add(
      'compare',
      'show what changed between two results, or between the last two runs of a test on a cluster',
    )
      .argument('<old>', 'the --json file of the old run, or the name of a LoadTest as the only argument')
      .argument('[new]', 'the --json file of the new run')
      .option('--json <file>', 'write the comparison as JSON; with -, write only the JSON to standard output')
      .option('--html <file>', 'write the comparison as an HTML page')
      .option('--markdown <file>', 'write a Markdown summary for a pull request or a CI job')
      .option(
        '--fail-if-worse',
        'exit with 1 if the new run is worse, and with 3 if the comparison is inconclusive',
      )
      .optionsGroup('With the name of a LoadTest:')
      .option('--old <id>', 'a run ID from status.history; default: the run before the new run')
      .option('--new <id>', 'a run ID from status.history; default: the latest run that sent requests'),
  );
}

function addCluster(add: Add): void {
  withManifest(add('render', 'print a manifest for kubectl apply, with bases merged and files packed'));
  withCluster(
    withManifest(add('apply', 'run a test on a cluster, follow the run, and exit with its verdict')),
  );
  withCluster(add('watch', 'follow a test on a cluster, and exit with its verdict')).argument(
    '<name>',
    'the name of the LoadTest',
  );
  for (const command of [
    add('pause', "pause a test's run on a cluster, and skip its scheduled runs"),
    add('resume', 'continue a paused test on a cluster'),
    add('stop', "end a test's run on a cluster as Aborted"),
  ])
    withContext(command).argument('<name>', 'the name of the LoadTest');
  withCluster(add('report', "fetch a finished run's reports from a cluster"))
    .argument('<name>', 'the name of the LoadTest')
    .option('--run <id>', 'a run ID from status.history; default: the latest finished run');
  withContext(add('list', "list a cluster's tests and their last verdicts")).option(
    '-A, --all-namespaces',
    'list the tests in all namespaces',
  );
}

function addRoles(add: Add): void {
  add('controller', 'run the controller, which creates pods for LoadTests').option(
    '--port <port>',
    'the port for probes and metrics',
    parsePort,
    8080,
  );
  add('aggregator', 'run the aggregator, which combines reports into results').option(
    '--port <port>',
    'the port for probes, metrics and the live page',
    parsePort,
    8080,
  );
  add('worker', 'run a worker, which sends load');
}

export function createProgram(onExit: (code: number) => void): Command {
  const program = new Command('onrush')
    .description('Run load tests on Kubernetes or locally, from the same manifest.')
    .version(VERSION)
    .exitOverride()
    .configureOutput({
      writeOut: print.bind(undefined, process.stdout),
      writeErr: print.bind(undefined, process.stderr),
    })
    .addHelpText('after', '\nTo get started: onrush run http://localhost:8080/ --rate 50 --for 10s')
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
              (await import('./failure-reports.js')).reportFailure(error, this.args, this.opts());
            throw error;
          }
        });
  addLocal(adder('On this machine:'));
  addCluster(adder('With a cluster:'));
  addRoles(adder('Roles in the image:'));
  addK6Flags(program);
  return program;
}
