import { z } from 'zod';
import { httpUrl, requireTogether, textMap, withRules } from '../fields/fields.js';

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

export const auth = z.strictObject({
  oauth2: oauth2.describe(
    'Sends a bearer token, and renews it before it expires. Without `username`, each worker gets one token with the client credentials grant.',
  ),
});

export type OAuth2Spec = z.output<typeof oauth2>;
