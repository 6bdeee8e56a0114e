import type { CreateSchema, ProtocolFields } from '../../../api/fields/protocol.js';
import type { ProtocolStep } from '../../../api/fields/step.js';
import { LIMITS } from '../../../api/limits.js';
import type { HttpStep, HttpTarget } from '../../http/spec/schema.js';
import { GRPC_STATUSES } from './names.js';

export const createSchema = (({ z, file }) => ({
  step: {
    grpc: z
      .strictObject({
        method: z.string().min(1).max(512).describe('The service and method, such as shop.v1.Users/Get.'),
        message: z
          .unknown()
          .optional()
          .describe('The request message, in proto3 JSON. Default: an empty message.'),
        messages: z
          .array(z.unknown())
          .max(LIMITS.grpcMessages)
          .optional()
          .describe('The request messages of a client-streaming method. They are all sent at once.'),
        keepOpen: z
          .boolean()
          .optional()
          .describe(
            'Keeps the request stream open after the last message, so that the server continues. Default false.',
          ),
        url: z
          .string()
          .max(8192)
          .optional()
          .describe('The server to call instead of `target.url`. May contain $(env.X).'),
      })
      .optional()
      .describe("A gRPC call. The step's `headers` are sent as metadata."),
  },
  expect: {
    grpcStatus: z
      .array(z.enum(GRPC_STATUSES))
      .min(1)
      .max(GRPC_STATUSES.length)
      .optional()
      .describe('The accepted gRPC statuses. Default: OK.'),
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
            '`.proto` files or descriptor sets. Imported files are packed too. Default: use server reflection.',
          ),
        maxMessageBytes: z
          .int()
          .min(1)
          .max(2 ** 30)
          .optional()
          .describe('The maximum size of a received message, in bytes. Default 64 MiB.'),
        emitDefaults: z
          .boolean()
          .optional()
          .describe(
            'Includes response fields that are 0, false or empty, which proto3 JSON omits. Default false.',
          ),
      })
      .optional()
      .describe('Settings for gRPC calls.'),
  },
  stepRules: [],
})) satisfies CreateSchema;

export type GrpcStep = HttpStep & ProtocolStep<typeof createSchema>;
export type GrpcTarget = HttpTarget & ProtocolFields<typeof createSchema, 'target'>;
export type GrpcCallSpec = NonNullable<GrpcStep['grpc']>;
export type GrpcSettings = NonNullable<GrpcTarget['grpc']>;
