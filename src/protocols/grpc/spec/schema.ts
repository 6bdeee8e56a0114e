import type { CreateSchema, FieldsOf } from '../../../api/fields/protocol.js';
import type { ProtocolStep } from '../../../api/fields/step.js';
import { LIMITS } from '../../../api/limits.js';
import type { HttpStep, HttpTarget } from '../../http/spec/schema.js';
import { GRPC_STATUSES } from './names.js';

export const createSchema = (({ z, file }) => ({
  step: {
    grpc: z
      .strictObject({
        method: z.string().min(1).max(512).describe('The service and its method, like shop.v1.Users/Get.'),
        message: z.unknown().optional().describe('The request, in proto3 JSON. Default: an empty one.'),
        messages: z
          .array(z.unknown())
          .max(LIMITS.grpcMessages)
          .optional()
          .describe('The requests of a method that takes a stream, all sent at once.'),
        keepOpen: z
          .boolean()
          .optional()
          .describe(
            'Do not end the stream of requests after the last, so that the server goes on. Default false.',
          ),
        url: z.string().max(8192).optional().describe("A server other than the target's. May hold $(env.X)."),
      })
      .optional()
      .describe("A gRPC call. The step's `headers` are its metadata."),
  },
  expect: {
    grpcStatus: z
      .array(z.enum(GRPC_STATUSES))
      .min(1)
      .max(GRPC_STATUSES.length)
      .optional()
      .describe('The statuses of a gRPC call that pass. Default: OK.'),
  },
  target: {
    grpc: z
      .strictObject({
        protos: z
          .array(file)
          .min(1)
          .max(LIMITS.protos)
          .optional()
          .describe(
            "`.proto` files, whose imports are packed too, or descriptor sets. Default: the server's reflection.",
          ),
        maxMessageBytes: z
          .int()
          .min(1)
          .max(2 ** 30)
          .optional()
          .describe('The largest message that may be received. Default 64 MiB.'),
        emitDefaults: z
          .boolean()
          .optional()
          .describe(
            'Show the fields of an answer that are 0, false or empty, which proto3 JSON leaves out. Default false.',
          ),
      })
      .optional()
      .describe('What gRPC steps need to know of the service.'),
  },
  stepRules: [],
})) satisfies CreateSchema;

export type GrpcStep = HttpStep & ProtocolStep<typeof createSchema>;
export type GrpcTarget = HttpTarget & FieldsOf<typeof createSchema, 'target'>;
export type GrpcCallSpec = NonNullable<GrpcStep['grpc']>;
export type GrpcSettings = NonNullable<GrpcTarget['grpc']>;
