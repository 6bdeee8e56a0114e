import { z } from 'zod';
import { grpcSettings } from '../../protocols/grpc/spec/schema.js';
import {
  httpUrl,
  matching,
  needs,
  positiveDuration,
  targetUrl,
  textMap,
  withRules,
} from '../fields/fields.js';
import { file } from '../fields/file.js';
import { auth } from './auth.js';

export const tls = withRules(
  z.strictObject({
    ca: file.optional().describe('Certificates to trust beside the public ones, in PEM.'),
    cert: file.optional().describe('A client certificate, in PEM.'),
    key: file.optional().describe("The client certificate's key, in PEM."),
    serverName: z
      .string()
      .min(1)
      .max(253)
      .optional()
      .describe(
        "The name to ask the target for, and to check its certificate against. Default: the Host header's.",
      ),
    insecureSkipVerify: z.boolean().optional().describe('Accept any certificate. Default false.'),
  }),
  needs('cert', 'key'),
  needs('key', 'cert'),
);

const connections = z.strictObject({
  keepAlive: z.boolean().optional().describe('False opens a new connection for each request. Default true.'),
  maxAge: positiveDuration
    .optional()
    .describe(
      'Replace a connection after about this long, so that new backends get traffic. Default: never.',
    ),
  shared: z
    .int()
    .min(1)
    .max(1000)
    .optional()
    .describe(
      'So many HTTP/2 or gRPC connections to each origin in each worker, which all its users share. Default: each user has its own.',
    ),
});

const proxy = z.strictObject({
  url: httpUrl.describe('The proxy, with its user and password if it needs them. May hold $(env.X).'),
  headers: textMap
    .optional()
    .describe(
      "Headers for the proxy's CONNECT request. The target never receives them. Values may hold $(env.X).",
    ),
  noProxy: z
    .string()
    .max(4096)
    .optional()
    .describe(
      'Hosts, domains and address ranges to reach directly, separated by commas. Default: $NO_PROXY.',
    ),
});

const SHARE = 'write a percentage from 0% to 100%, like 1%';

const tracing = z.strictObject({
  sample: withRules(
    z.string({ error: SHARE }).max(20, { abort: true }),
    matching('^(?:100|[0-9]{1,2}(?:[.][0-9]+)?)%$', SHARE),
  )
    .optional()
    .describe('The share of requests that are marked as sampled, such as 0.1% or 100%. Default 1%.'),
});

export const target = withRules(
  z.strictObject({
    url: targetUrl
      .optional()
      .describe(
        "What each user GETs when there are no scenarios, and what a step's path is added to. May hold $(env.X).",
      ),
    timeout: positiveDuration.optional().describe('Limit on one request, last byte included. Default 30s.'),
    headers: textMap.optional().describe("Headers for every request to this URL's host, and to no other."),
    auth: auth.optional().describe("Credentials for every request to this URL's origin, and to no other."),
    followRedirects: z.boolean().optional().describe('Each hop counts as one request. Default true.'),
    redirectHosts: z
      .array(z.string().min(1).max(253))
      .max(100)
      .optional()
      .describe(
        "Other hosts that a redirect may lead to: names, *.domain patterns, addresses and CIDR ranges, or * for any. May hold $(env.X). Default: only the target's site and the hosts that the test names.",
      ),
    http2: z
      .boolean()
      .optional()
      .describe('Speak HTTP/2: by ALPN with TLS, by prior knowledge without. Default false.'),
    transport: z
      .enum(['auto', 'undici'])
      .optional()
      .describe(
        "auto uses the built-in clients. undici uses undici, and for HTTP/2 and gRPC Node's client. Default auto.",
      ),
    connections: connections.optional().describe("How each user's connections are kept."),
    grpc: grpcSettings,
    proxy: proxy.optional().describe('An HTTP proxy to go through.'),
    tls: tls.optional().describe('Trust and identity for https URLs.'),
    tracing: tracing
      .optional()
      .describe('Begin a W3C trace with each request, and name those of the slowest and of errors.'),
  }),
  needs('headers', 'url'),
  needs('auth', 'url'),
);

export type TargetSpec = z.output<typeof target>;
