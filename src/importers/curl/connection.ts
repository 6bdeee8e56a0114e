import { formatDuration } from '../../api/grammar/duration.js';
import type { StepSpec } from '../../api/spec/scenario.js';
import type { TargetSpec } from '../../api/spec/target.js';
import { refuse } from '../../runtime/errors.js';
import { formatOriginHost } from '../draft/aim.js';
import { createFileRef } from '../draft/body.js';
import type { ImportContext } from '../draft/builder.js';
import type { Notes } from '../draft/notes.js';
import { parseDraftAddress, getOriginSite, withDefaults, type DraftRequest } from '../draft/request.js';
import { WITHOUT_FOLLOWING } from '../draft/step.js';
import { hasPlaceholder, percentEncodeLiterals, splitAt, toManifestTemplate } from '../draft/text.js';
import type { Options } from './options.js';

/* This file converts the options that control how and where curl connects. */

function buildTls(options: Options, { notes }: ImportContext): TargetSpec['tls'] {
  const ca = options.last('cacert');
  const [cert, passphrase] = options.last('cert')?.split(/(?<!^[A-Z]):/) ?? [];
  if (passphrase) notes.omit("the certificate's passphrase", 'give Onrush the key decrypted');
  const tls = {
    ...(ca && { ca: createFileRef(ca) }),
    ...(cert && { cert: createFileRef(cert), key: createFileRef(options.last('key') ?? cert) }),
    ...(options.has('insecure') && { insecureSkipVerify: true }),
  };
  return Object.keys(tls).length > 0 ? tls : undefined;
}

function buildProxy(options: Options, { variables, notes }: ImportContext): TargetSpec['proxy'] {
  const written = options.last('proxy');
  if (!written) return undefined;
  if (/^socks/i.test(written))
    refuse('the proxy uses SOCKS, and Onrush supports only HTTP proxies: remove it from the command');
  const address = parseDraftAddress(written);
  // The default proxy port in curl is 1080.
  const url =
    /:\d+\/?$|^https:/i.test(written) || hasPlaceholder(written) ? address.origin : `${address.origin}:1080`;
  const [user, password = ''] = splitAt(options.last('proxy-user') ?? address.userInfo ?? '', ':');
  const userInfo =
    user && `${percentEncodeLiterals(user)}:${variables.replaceCredential('proxyPassword', password)}@`;
  notes.add(`The load goes through the proxy ${formatOriginHost(url)}.`);
  return {
    url: toManifestTemplate(url.replace('://', () => `://${userInfo}`)),
    noProxy: options.last('noproxy'),
  };
}

function buildAuth(options: Options, url: string, { variables }: ImportContext): TargetSpec['auth'] {
  const written = options.last('aws-sigv4');
  if (!written) return undefined;
  // As in curl, the service and the region default to the first two labels of the host.
  const [, hostService, hostRegion] = /\/\/([\w-]+)\.([\w-]+)\.amazonaws\./.exec(url) ?? [];
  const [provider, prefix = 'amz', region = hostRegion, service = hostService] = written.split(':');
  if (`${provider ?? ''}:${prefix}`.toLowerCase() !== 'aws:amz' || !region || !service)
    refuse('write --aws-sigv4 as aws:amz:REGION:SERVICE, which is the only form that Onrush signs');
  const [id, secret = ''] = splitAt(options.last('user') ?? '', ':');
  const hide = (field: string, value: string): string =>
    toManifestTemplate(
      value === ''
        ? variables.requireVariable(field, { secret: true })
        : variables.replaceCredential(field, value),
    );
  return {
    awsSigV4: {
      region: toManifestTemplate(region),
      service: toManifestTemplate(service),
      accessKeyId: hide('awsAccessKeyId', id),
      secretAccessKey: hide('awsSecretAccessKey', secret),
    },
  };
}

function parseTimeout(options: Options): string | undefined {
  const seconds = Number(options.last('max-time') ?? 0);
  if (!(seconds >= 0 && seconds < 1e7))
    refuse('--max-time is not a number of seconds: write one, such as 10');
  return seconds > 0 ? formatDuration(Math.ceil(seconds * 1000)) : undefined;
}

export function buildCurlTargetSettings(options: Options, url: string, context: ImportContext): TargetSpec {
  // Without TLS, `--http2` only offers an upgrade, which most servers decline.
  const http2 = options.has('http2-prior-knowledge') || (options.has('http2') && url.startsWith('https:'));
  if (options.has('http2') && !http2)
    context.notes.omit(
      '--http2',
      'without TLS, set target.http2 only if the target supports HTTP/2 with prior knowledge',
    );
  return {
    followRedirects: options.has('location') || options.has('location-trusted') ? undefined : false,
    timeout: parseTimeout(options),
    http2: http2 || undefined,
    auth: buildAuth(options, url, context),
    proxy: buildProxy(options, context),
    tls: buildTls(options, context),
  };
}

/** Applies `--connect-to` and `--resolve`. The request goes to the new address, and keeps its original Host header. */
export function rerouteRequest(request: DraftRequest, options: Options): DraftRequest {
  const [moves, addresses] = [options.all('connect-to'), options.all('resolve')];
  if (moves.length + addresses.length === 0) return request;
  if (hasPlaceholder([request.origin, ...moves, ...addresses].join()))
    refuse('--resolve and --connect-to cannot be followed through a variable: write the hosts out');
  const url = new URL(request.origin);
  const splitRule = (rule: string): string[] => rule.replace(/^\+/, '').split(/:(?![^[]*\])/);
  let [host, port] = [url.hostname, url.port || (url.protocol === 'https:' ? '443' : '80')];
  const applies = ([from = '', at = '']: string[]): boolean =>
    ['', '*', host].includes(from.toLowerCase()) && ['', port].includes(at);
  const [, , movedHost = '', movedPort = ''] = moves.map(splitRule).find(applies) ?? [];
  [host, port] = [movedHost || host, movedPort || port];
  host = addresses.map(splitRule).find(applies)?.[2]?.split(',')[0] ?? host;
  const { origin } = parseDraftAddress(`${url.protocol}//${host}:${port}`);
  return {
    ...request,
    origin,
    site: getOriginSite(request.origin),
    headers: withDefaults(request.headers, [['host', url.host]]),
  };
}

/** A step, with the settings of the command that it came from. */
interface CommandStep {
  step: StepSpec;
  line: number;
  origin: string;
  settings: TargetSpec;
}

/**
 * Returns the target settings for several commands. If their timeouts or redirect settings differ, those are set on the
 * steps instead. The `-k`, certificate or proxy of one command never applies to another command.
 */
export function mergeSettings(commands: readonly CommandStep[], notes: Notes): TargetSpec {
  const withTls = commands.filter(
    ({ origin, settings }) => !origin.startsWith('http:') || settings.followRedirects !== false,
  );
  const findDifferent = (
    among: readonly CommandStep[],
    read: (settings: TargetSpec) => unknown,
  ): CommandStep | undefined => {
    const values = among.map(({ settings }) => JSON.stringify(read(settings)));
    return among.find((_command, i) => values[i] !== values[0]);
  };
  const conflict =
    findDifferent(commands, ({ proxy }) => proxy) ??
    findDifferent(withTls, ({ tls }) => [tls?.ca, tls?.cert, tls?.key]);
  if (conflict)
    refuse(
      `line ${conflict.line}: its --proxy, --cacert or --cert differs from an earlier command's, and a test has only one of each: give every command the same, or import them separately`,
    );
  const [first] = commands;
  const unsigned =
    findDifferent(commands, ({ auth }) => auth) ??
    (first?.settings.auth && commands.find(({ origin }) => origin !== first.origin));
  if (unsigned)
    refuse(
      `line ${unsigned.line}: a test signs every request to one host with the same --aws-sigv4 and --user: import this command separately`,
    );
  const merged = { ...commands[0]?.settings, tls: (withTls[0] ?? commands[0])?.settings.tls };
  if (findDifferent(withTls, ({ tls }) => tls?.insecureSkipVerify)) {
    const { ca, cert, key } = merged.tls ?? {};
    merged.tls = (ca ?? cert) ? { ca, cert, key } : undefined;
    notes.omit('--insecure', 'only some commands have it, so every certificate is checked');
  }
  if (findDifferent(commands, ({ http2 }) => http2)) {
    merged.http2 = undefined;
    notes.omit('--http2', 'only some commands have it, and a test has one setting');
  }
  if (findDifferent(commands, ({ timeout }) => timeout)) {
    merged.timeout = undefined;
    for (const { step, settings } of commands) step.timeout = settings.timeout;
  }
  if (findDifferent(commands, ({ followRedirects }) => followRedirects)) {
    merged.followRedirects = undefined;
    for (const { step, settings } of commands)
      if (settings.followRedirects === false) step.expect = { status: [...WITHOUT_FOLLOWING] };
  }
  return merged;
}
