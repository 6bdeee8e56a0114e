import type { z } from 'zod';
import type { FieldPath } from '../../runtime/errors.js';
import type * as Builders from './builders.js';
import type { SchemaRule } from './fields.js';
import type { SpecValue } from './paths.js';

/** Runs `check`, and records any InputError that it throws as a problem at `path`. */
export type CheckAt = (path: FieldPath, check: () => unknown) => void;

/**
 * Creates the fields that a protocol adds to a step, to a step's `expect` and to `target`. The function receives zod as
 * an argument instead of importing it, so that workers, which validate nothing, do not load zod.
 */
export type CreateSchema<Step = never> = (builders: typeof Builders) => {
  step: z.ZodRawShape;
  expect: z.ZodRawShape;
  target: z.ZodRawShape;
  stepRules: SchemaRule<Step>[];
};

/** The values of one group of a protocol's fields. */
export type ProtocolFields<
  Create extends CreateSchema,
  Group extends 'step' | 'expect' | 'target',
> = keyof ReturnType<Create>[Group] extends never
  ? unknown
  : z.output<z.ZodObject<ReturnType<Create>[Group]>>;

/** The parts of a test that a protocol's checks receive. */
export interface TestOutline<Step, Target> {
  target: Target & { url?: string; headers?: Record<string, string> };
  /** Every step as written, in any protocol. */
  steps: SpecValue<Step>[];
  /** Each scenario, with the steps that it can run in order. Undefined if the test has no scenarios. */
  scenarios: { steps: Step[]; isScript: boolean }[] | undefined;
}

/**
 * Describes a protocol to the API: its fields and how to check them. A spec must not load the protocol's client,
 * because the controller imports it. A place is a dotted path within a step, in the syntax of `findValues`.
 */
export interface ProtocolSpec<Step, Target = unknown> {
  /** The name of the protocol's directory, whose `client.ts` exports `createClient`. */
  name: string;
  createSchema: CreateSchema<Step>;
  /** A step belongs to this protocol if it has one of these fields. */
  selectors: readonly (keyof Step & string)[];
  places: {
    /** Strings in which placeholders are substituted. */
    templates: string[];
    /** Mappings whose keys may also contain placeholders. */
    keys?: string[];
    /** Strings in which a `$(` that does not begin a placeholder is literal. */
    lenient?: string[];
    urls?: string[];
    files?: string[];
    /** Files within `target` that describe the service. The protocol's `schema-files.ts` bundles and checks them. */
    schemaFiles?: string[];
  };
  /** The error kinds that the protocol adds, such as `http_404`. */
  errorKinds: {
    prefix: string;
    /** Represents the variable part of the kind in the reference, such as `NNN`. */
    suffix: string;
    meaning: string;
    /** `status`: the server sent a complete response. `closure`: the server closed a connection. */
    cause: 'status' | 'closure';
  };
  /** The statuses of the protocol's responses, if they are names instead of HTTP status codes. */
  statusNames?: readonly string[];
  /** Whether the protocol's responses consist of messages even without `receive`. */
  alwaysHasMessages?: boolean;
  /** The built-in series that only this protocol's steps record. */
  series?: string[];
  /** Returns the default name of a step. The name must not depend on test data. */
  nameStep: (step: Step) => string;
  /** Returns whether a step is known to change nothing in the target. */
  onlyReads?: (step: Step) => boolean;
  /** Runs the checks that the schema cannot express. */
  check: (test: TestOutline<Step, Target>, at: CheckAt) => void;
}
