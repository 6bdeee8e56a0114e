import { z } from 'zod';
import { httpUrl, needs, textMap, withRules } from '../fields/fields.js';

const text = z.string().min(1).max(4096);

const oauth2 = withRules(
  z.strictObject({
    tokenUrl: httpUrl.describe("The authorization server's token endpoint. May hold $(env.X)."),
    clientId: text.describe("The client's id. May hold $(env.X)."),
    clientSecret: text
      .optional()
      .describe(
        "The client's secret, as $(env.X) from a Secret. Leave it out for a public client, or one known by `tls.cert`.",
      ),
    scope: text.optional().describe('Scopes to ask for, separated by spaces. May hold $(env.X).'),
    audience: text.optional().describe('The API to ask for a token for. May hold $(env.X).'),
    parameters: textMap
      .meta({ maxProperties: 20 })
      .optional()
      .describe(
        'Further fields of the token request, such as `resource`, or a `grant_type` to replace the standard one. Values may hold $(env.X).',
      ),
    username: text
      .optional()
      .describe(
        'Has each user get its own token, by the password grant. May hold $(data.SET.COLUMN) or $(user).',
      ),
    password: text.optional().describe('The password of `username`. May hold the same placeholders.'),
  }),
  needs('username', 'password'),
  needs('password', 'username'),
);

export const auth = z.strictObject({
  oauth2: oauth2.describe(
    'Sends a bearer token, and renews it before it expires. Without `username`, a worker has one, by the client credentials grant.',
  ),
});

export type OAuth2Spec = z.output<typeof oauth2>;
