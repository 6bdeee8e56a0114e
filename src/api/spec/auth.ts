import { z } from 'zod';
import { httpUrl, requireExactlyOne, requireTogether, textMap, withRules } from '../fields/fields.js';

const text = z.string().min(1).max(4096);

const oauth2 = withRules(
  z.strictObject({
    tokenUrl: httpUrl.describe("The authorization server's token endpoint. May contain $(env.X)."),
    clientId: text.describe('The client ID. May contain $(env.X).'),
    clientSecret: text
      .optional()
      .describe(
        'The client secret, as $(env.X) from a Secret. Omit it for a public client, or for a client that authenticates with `tls.cert`.',
      ),
    scope: text.optional().describe('The scopes to request, separated by spaces. May contain $(env.X).'),
    audience: text.optional().describe('The API to request a token for. May contain $(env.X).'),
    parameters: textMap
      .meta({ maxProperties: 20 })
      .optional()
      .describe(
        'Additional fields for the token request, such as `resource`, or a `grant_type` that overrides the standard one. Values may contain $(env.X).',
      ),
    username: text
      .optional()
      .describe(
        'If set, each user gets its own token with the password grant. May contain $(data.SET.COLUMN) or $(user).',
      ),
    password: text.optional().describe('The password for `username`. May contain the same placeholders.'),
  }),
  requireTogether('username', 'password'),
  requireTogether('password', 'username'),
);

const awsSigV4 = z.strictObject({
  region: text.describe('The AWS region, such as us-east-1. May contain $(env.X).'),
  service: text.describe('The signing name of the service, such as s3 or execute-api. May contain $(env.X).'),
  accessKeyId: text.describe('The access key ID. May contain $(env.X) or $(data.SET.COLUMN).'),
  secretAccessKey: text.describe('The secret access key, as $(env.X) or $(data.SET.COLUMN) from a Secret.'),
  sessionToken: text
    .optional()
    .describe(
      'The session token of temporary credentials. May contain the same placeholders. It is not sent if it is empty.',
    ),
});

export const auth = withRules(
  z.strictObject({
    oauth2: oauth2
      .optional()
      .describe(
        'Sends a bearer token, and renews it before it expires. Without `username`, each worker gets one token with the client credentials grant.',
      ),
    awsSigV4: awsSigV4.optional().describe('Signs each request with AWS Signature Version 4.'),
  }),
  requireExactlyOne('oauth2', 'awsSigV4'),
);

export type OAuth2Spec = z.output<typeof oauth2>;
export type AwsSigV4Spec = z.output<typeof awsSigV4>;
