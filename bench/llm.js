// Compares examples/streams/llm.yaml with guidellm. Both run against guidellm's mock server, which has known delays.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { CLI, fileWith, GENERATOR_CORE, SERVER_CORE, shown, start, until, WORK } from './harness.js';

const [PORT, FIRST_MS, GAP_MS, TOKENS, USERS, REQUESTS] = [8091, 400, 25, 32, 4, 24];
const URL = `http://127.0.0.1:${PORT}`;
const TOLERANCE = 0.05;

const mean = (numbers) => numbers.reduce((sum, number) => sum + number) / numbers.length;

async function byOnrush() {
  const settings = [
    `target.url=${URL}`,
    `load={iterations: ${REQUESTS}, users: {count: ${USERS}}}`,
    `scenarios[0].steps[0].json.max_tokens=${TOKENS}`,
  ].flatMap((setting) => ['--set', setting]);
  const command = ['node', CLI, 'run', 'examples/streams/llm.yaml', '--json', '-', ...settings];
  const { stdout, stderr } = await start(GENERATOR_CORE, command).done;
  const { errors, series } = JSON.parse(stdout || '{}');
  if (errors !== 0) throw new Error(`the run had errors:\n${stderr}`);
  return ['firstMessage', 'messageGap', 'tokensPerSecond', 'tokens'].map(
    (wanted) => series.find(({ name }) => name === wanted).mean,
  );
}

async function byGuidellm() {
  const prompts = new Array(REQUESTS).fill(
    JSON.stringify({ prompt: 'Say something.', output_tokens_count: TOKENS }),
  );
  const report = join(WORK, 'guidellm.json');
  const { stdout, stderr } = await start(
    GENERATOR_CORE,
    [
      ...['guidellm', 'run', '--disable-console', '--backend', `kind=openai_http,target=${URL}`],
      ...[
        '--profile',
        `kind=concurrent,streams=${USERS}`,
        '--constraint',
        `kind=max_requests,count=${REQUESTS}`,
      ],
      ...['--data', `kind=json_file,path=${fileWith('prompts.jsonl', prompts.join('\n'))}`],
      ...['--output', `kind=json,path=${report}`],
    ],
    { HF_HOME: WORK, HF_HUB_OFFLINE: '1', GUIDELLM__MAX_WORKER_PROCESSES: '1' },
  ).done;
  let requests;
  try {
    requests = JSON.parse(readFileSync(report, 'utf8')).benchmarks[0].requests.successful;
  } catch (cause) {
    throw new Error(`guidellm wrote no report:\n${stdout}${stderr}`, { cause });
  }
  return [
    'time_to_first_token_ms',
    'inter_token_latency_ms',
    'output_tokens_per_second',
    'output_tokens',
  ].map((name) => mean(requests.map((request) => request[name])));
}

/** Throws unless Onrush and guidellm agree within the tolerance. */
export async function llm() {
  const delays = ['--ttft-ms', FIRST_MS, '--itl-ms', GAP_MS, '--output-tokens', TOKENS];
  const server = start(SERVER_CORE, [
    'guidellm',
    'mock-server',
    '--host',
    '127.0.0.1',
    '--port',
    PORT,
    ...delays,
  ]);
  try {
    await until('the mock server', async () => (await fetch(`${URL}/health`)).ok, 180);
    const [ours, theirs] = [await byOnrush(), await byGuidellm()];
    const set = {
      'Time to the first token, ms': FIRST_MS,
      'Time between tokens, ms': GAP_MS,
      'Tokens a second, for one request': (1000 * TOKENS) / (FIRST_MS + (TOKENS - 1) * GAP_MS),
      Tokens: TOKENS,
    };
    const rows = Object.entries(set).map(([name, value], i) => ({
      Mean: name,
      'Set in the server': shown(value),
      Onrush: shown(ours[i]),
      guidellm: shown(theirs[i]),
      Difference: `${(100 * (ours[i] / theirs[i] - 1)).toFixed(1)}%`,
    }));
    if (!ours.every((value, i) => Math.abs(value / theirs[i] - 1) <= TOLERANCE))
      throw new Error(`the two disagree: ${JSON.stringify(rows)}`);
    return rows;
  } finally {
    await server.stop();
  }
}
