import type { CreateSchema, FieldsOf } from '../../../api/fields/protocol.js';
import type { ProtocolStep } from '../../../api/fields/step.js';

export const BODY_FIELDS = ['json', 'body', 'form', 'multipart', 'bodyFile'] as const;

const SHARE = 'write a percentage from 0% to 100%, like 1%';

export const createSchema = ((builders) => {
  const {
    z,
    atMostOneOf,
    exactlyOneOf,
    file,
    httpUrl,
    matching,
    positiveDuration,
    textMap,
    urlPath,
    withRules,
  } = builders;
  const part = withRules(
    z.strictObject({
      name: z.string().min(1).max(256).describe("The field's name."),
      value: z.string().optional().describe('Text to send.'),
      file: file.optional().describe('A file to send.'),
      filename: z.string().max(256).optional().describe("The file name to state. Default: the file's own."),
      contentType: z.string().max(256).optional().describe('Default, for a file: application/octet-stream.'),
    }),
    exactlyOneOf('value', 'file'),
  );

  const connections = z.strictObject({
    keepAlive: z
      .boolean()
      .optional()
      .describe('False opens a new connection for each request. Default true.'),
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

  const tracing = z.strictObject({
    sample: withRules(
      z.string({ error: SHARE }).max(20, { abort: true }),
      matching('^(?:100|[0-9]{1,2}(?:[.][0-9]+)?)%$', SHARE),
    )
      .optional()
      .describe('The share of requests that are marked as sampled, such as 0.1% or 100%. Default 1%.'),
  });

  return {
    step: {
      method: withRules(z.string().max(20), matching('^[A-Za-z-]+$', 'write an HTTP method, like POST'))
        .optional()
        .describe('Default GET, or POST with a body.'),
      path: urlPath.optional().describe('Added to `target.url`; may hold a query.'),
      url: httpUrl.optional().describe('A full URL, for another host.'),
      json: z.unknown().optional().describe('A JSON body.'),
      body: z
        .string({ error: 'must be text: use "json" for a mapping or a list, or else put it in quotes' })
        .optional()
        .describe('A text body. Placeholders are escaped to suit its Content-Type.'),
      form: textMap.optional().describe('A URL-encoded form.'),
      multipart: z.array(part).min(1).max(16).optional().describe('A multipart form, in order.'),
      bodyFile: file.optional().describe('A file sent as the body, byte for byte.'),
    },
    expect: {
      status: z
        .array(z.int().min(100).max(599))
        .min(1)
        .max(50)
        .optional()
        .describe('The statuses that pass. A redirect listed here is not followed. Default: any under 400.'),
    },
    target: {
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
      tracing: tracing
        .optional()
        .describe('Begin a W3C trace with each request, and name those of the slowest and of errors.'),
    },
    // CEL cannot see `json`, which has no type, so `checkHttp` covers it.
    stepRules: [
      atMostOneOf<Partial<Record<(typeof BODY_FIELDS)[number], unknown>>>(
        'body',
        'form',
        'multipart',
        'bodyFile',
      ),
    ],
  };
}) satisfies CreateSchema;

export type HttpStep = ProtocolStep<typeof createSchema>;
export type HttpTarget = FieldsOf<typeof createSchema, 'target'>;
export type PartSpec = NonNullable<HttpStep['multipart']>[number];
