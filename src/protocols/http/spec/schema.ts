import type { CreateSchema, ProtocolFields } from '../../../api/fields/protocol.js';
import type { ProtocolStep } from '../../../api/fields/step.js';

export const BODY_FIELDS = ['json', 'body', 'form', 'multipart', 'bodyFile'] as const;

export const METHOD = /^[A-Za-z-]{1,20}$/;

const SHARE = 'write a percentage from 0% to 100%, like 1%';

export const createSchema = ((builders) => {
  const {
    z,
    allowAtMostOne,
    createTemplateField,
    requireExactlyOne,
    file,
    httpUrl,
    requirePattern,
    positiveDuration,
    textMap,
    urlPath,
    withRules,
  } = builders;
  const part = withRules(
    z.strictObject({
      name: z.string().min(1).max(256).describe('The name of the form field.'),
      value: z.string().optional().describe('Text to send.'),
      file: file.optional().describe('A file to send.'),
      filename: z
        .string()
        .max(256)
        .optional()
        .describe('The file name to send. Default: the name of the file.'),
      contentType: z
        .string()
        .max(256)
        .optional()
        .describe("The part's Content-Type. Default for a file: application/octet-stream."),
    }),
    requireExactlyOne('value', 'file'),
  );

  const connections = z.strictObject({
    keepAlive: z
      .boolean()
      .optional()
      .describe('If false, each request opens a new connection. Default true.'),
    maxAge: positiveDuration
      .optional()
      .describe(
        'Replaces a connection after about this long, so that new backends get traffic. Default: never.',
      ),
    shared: z
      .int()
      .min(1)
      .max(1000)
      .optional()
      .describe(
        'The number of HTTP/2 or gRPC connections to each origin that all the users of a worker share. Default: each user has its own connections.',
      ),
  });

  const tracing = z.strictObject({
    sample: withRules(
      z.string({ error: SHARE }).max(20, { abort: true }),
      requirePattern('^(?:100|[0-9]{1,2}(?:[.][0-9]+)?)%$', SHARE),
    )
      .optional()
      .describe('The percentage of requests that are marked as sampled, such as 0.1% or 100%. Default 1%.'),
  });

  return {
    step: {
      method: createTemplateField(METHOD.source, 'write an HTTP method, like POST')
        .optional()
        .describe('The HTTP method. May contain placeholders. Default GET, or POST if the step has a body.'),
      path: urlPath.optional().describe('A path to append to `target.url`. May include a query string.'),
      url: httpUrl.optional().describe('A full URL, for another host.'),
      json: z.unknown().optional().describe('A JSON body.'),
      body: z
        .string({ error: 'must be a string: use "json" for a mapping or a list, or else put it in quotes' })
        .optional()
        .describe('A text body. Placeholder values are escaped for its Content-Type.'),
      form: textMap.optional().describe('A URL-encoded form.'),
      multipart: z.array(part).min(1).max(16).optional().describe('The parts of a multipart form, in order.'),
      bodyFile: file.optional().describe('A file to send unchanged as the body.'),
    },
    expect: {
      status: z
        .array(z.int().min(100).max(599))
        .min(1)
        .max(50)
        .optional()
        .describe(
          'The accepted HTTP statuses. A redirect listed here is not followed. Default: any status below 400.',
        ),
    },
    target: {
      followRedirects: z
        .boolean()
        .optional()
        .describe('Whether to follow redirects. Each redirect counts as one request. Default true.'),
      redirectHosts: z
        .array(z.string().min(1).max(253))
        .max(100)
        .optional()
        .describe(
          "Other hosts that a redirect may lead to: names, *.domain patterns, addresses and CIDR ranges, or * for any. May contain $(env.X). Default: only the target's site and the hosts that the test names.",
        ),
      http2: z
        .boolean()
        .optional()
        .describe(
          'Uses HTTP/2: negotiated by ALPN with TLS, and by prior knowledge without TLS. Default false.',
        ),
      transport: z
        .enum(['auto', 'undici'])
        .optional()
        .describe(
          "The client to use. `auto` uses the built-in clients. `undici` uses undici, and Node's client for HTTP/2 and gRPC. Default auto.",
        ),
      connections: connections.optional().describe('How connections are reused.'),
      tracing: tracing
        .optional()
        .describe(
          'Starts a W3C trace for each request, and reports the trace IDs of the slowest requests and of errors.',
        ),
    },
    // CEL rules cannot read `json` because it has no type, so `checkHttp` checks that field.
    stepRules: [
      allowAtMostOne<Partial<Record<(typeof BODY_FIELDS)[number], unknown>>>(
        'body',
        'form',
        'multipart',
        'bodyFile',
      ),
    ],
  };
}) satisfies CreateSchema;

export type HttpStep = ProtocolStep<typeof createSchema>;
export type HttpTarget = ProtocolFields<typeof createSchema, 'target'>;
export type PartSpec = NonNullable<HttpStep['multipart']>[number];
