import { z } from 'zod';
import { celExpression, positiveDuration } from './fields.js';

export const receive = z
  .strictObject({
    only: celExpression
      .optional()
      .describe('A condition that selects the messages to time and keep. Default: all.'),
    until: celExpression
      .optional()
      .describe(
        'Ends the step at the first message for which this is true. It is an error if the messages end first.',
      ),
    for: positiveDuration
      .optional()
      .describe(
        'Ends the step after this long, and records no latency. `timeout` does not run during this time.',
      ),
    failOn: celExpression
      .optional()
      .describe(
        'Fails the step at a message for which this is true. Default, except in gRPC: a message that reports an error, such as JSON with an `error`.',
      ),
  })
  .optional()
  .describe('Reads the response as a stream of messages. Expressions see each as `message`.');

export type ReceiveSpec = NonNullable<z.output<typeof receive>>;
