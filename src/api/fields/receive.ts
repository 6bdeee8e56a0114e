import { z } from 'zod';
import { celExpression, positiveDuration } from './fields.js';

export const receive = z
  .strictObject({
    only: celExpression.optional().describe('Picks the messages that are timed and kept. Default: all.'),
    until: celExpression
      .optional()
      .describe('Ends the step at the first message that makes it true. Any end before that is an error.'),
    for: positiveDuration
      .optional()
      .describe('Ends the step after so long, with no latency. `timeout` does not run meanwhile.'),
    failOn: celExpression
      .optional()
      .describe(
        'Fails the step at a message that makes it true. Default, except in gRPC: a message that reports an error, such as JSON with an `error`.',
      ),
  })
  .optional()
  .describe('Reads the answer as messages. An expression sees each as `message`.');

export type ReceiveSpec = NonNullable<z.output<typeof receive>>;
