import { z } from 'zod';
import {
  celExpression,
  httpUrl,
  requireTogether,
  positiveDuration,
  targetUrl,
  textMap,
  withRules,
} from '../fields/fields.js';
import { file } from '../fields/file.js';
import { LIMITS } from '../limits.js';
import { auth } from './auth.js';
import { mergeFields } from './protocol-fields.js';

export const tls = withRules(
  z.strictObject({
    ca: file.optional().describe('CA certificates to trust in addition to the public ones, in PEM format.'),
    cert: file.optional().describe('A client certificate, in PEM format.'),
    key: file.optional().describe('The private key of the client certificate, in PEM format.'),
    serverName: z
      .string()
      .min(1)
      .max(253)
      .optional()
      .describe(
        'The server name to send (SNI) and to verify the certificate against. Default: the name in the Host header.',
      ),
    insecureSkipVerify: z
      .boolean()
      .optional()
      .describe('If true, any certificate is accepted. Default false.'),
  }),
  requireTogether('cert', 'key'),
  requireTogether('key', 'cert'),
);

const proxy = z.strictObject({
  url: httpUrl.describe(
    'The URL of the proxy, with a username and password if it requires them. May contain $(env.X).',
  ),
  headers: textMap
    .optional()
    .describe(
      'Headers for the CONNECT request to the proxy. The target never receives them. Values may contain $(env.X).',
    ),
  noProxy: z
    .string()
    .max(4096)
    .optional()
    .describe(
      'Hosts, domains and address ranges to reach directly, separated by commas. Default: $NO_PROXY.',
    ),
});

export const target = withRules(
  z.strictObject({
    url: targetUrl
      .optional()
      .describe(
        "The base URL, to which each step's `path` is appended. If there are no scenarios, each user sends GET requests to it. May contain $(env.X).",
      ),
    timeout: positiveDuration
      .optional()
      .describe('The time limit for one request, up to the last byte of the response. Default 30s.'),
    headers: textMap
      .optional()
      .describe('Headers for every request to the host of `url`. They are not sent to other hosts.'),
    auth: auth
      .optional()
      .describe('Credentials for every request to the origin of `url`. They are not sent to other origins.'),
    sign: z
      .record(z.string(), celExpression)
      .meta({ maxProperties: LIMITS.signedHeaders })
      .optional()
      .describe(
        'Maps header names to expressions. The headers are computed last, from `request`, for every request to the origin of `url`.',
      ),
    ...mergeFields('target'),
    proxy: proxy.optional().describe('An HTTP proxy to send requests through.'),
    tls: tls.optional().describe('TLS settings for https URLs.'),
  }),
  requireTogether('headers', 'url'),
  requireTogether('auth', 'url'),
  requireTogether('sign', 'url'),
);

export type TargetSpec = z.output<typeof target>;
