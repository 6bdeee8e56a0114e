import { z } from 'zod';
import { httpUrl, needs, positiveDuration, targetUrl, textMap, withRules } from '../fields/fields.js';
import { file } from '../fields/file.js';
import { auth } from './auth.js';
import { mergeFields } from './protocol-fields.js';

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
    ...mergeFields('target'),
    proxy: proxy.optional().describe('An HTTP proxy to go through.'),
    tls: tls.optional().describe('Trust and identity for https URLs.'),
  }),
  needs('headers', 'url'),
  needs('auth', 'url'),
);

export type TargetSpec = z.output<typeof target>;
