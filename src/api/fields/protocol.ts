import type { z } from 'zod';
import type { FieldPath } from '../../runtime/errors.js';
import type * as Builders from './builders.js';
import type { Rule } from './fields.js';
import type { Found } from './paths.js';

/** Runs `check`, and notes the InputError that it throws as a problem at `path`. */
export type At = (path: FieldPath, check: () => unknown) => void;

/**
 * Makes the fields that a protocol adds to a step, to a step's `expect` and to `target`. It is given zod rather than
 * importing it, so that a worker, which validates nothing, does not load zod.
 */
export type CreateSchema<Step = never> = (builders: typeof Builders) => {
  step: z.ZodRawShape;
  expect: z.ZodRawShape;
  target: z.ZodRawShape;
  stepRules: Rule<Step>[];
};

/** The values of one group of a protocol's fields. */
export type FieldsOf<
  Create extends CreateSchema,
  Group extends 'step' | 'expect' | 'target',
> = keyof ReturnType<Create>[Group] extends never
  ? unknown
  : z.output<z.ZodObject<ReturnType<Create>[Group]>>;

/** What a protocol's checks see of a test. */
export interface TestOutline<Step, Target> {
  target: Target & { url?: string; headers?: Record<string, string> };
  /** Every step as written, in any protocol. */
  steps: Found<Step>[];
  /** Each scenario with the steps that it can run, in order. Undefined if the test only GETs its target. */
  scenarios: { steps: Step[]; isScript: boolean }[] | undefined;
}

/**
 * What the API knows of a protocol: its fields, and how to check them. It loads no client, because the controller
 * imports it. A place is a dotted path within a step, as `findValues` takes it.
 */
export interface ProtocolSpec<Step, Target = unknown> {
  /** The name of its folder, whose `client.ts` exports `createClient`. */
  name: string;
  createSchema: CreateSchema<Step>;
  /** A step belongs to this protocol if it has one of these fields. */
  selectors: readonly (keyof Step & string)[];
  places: {
    /** Text in which placeholders are filled in. */
    templates: string[];
    /** Mappings whose keys may hold placeholders too. */
    keys?: string[];
    /** Text in which a `$(` that begins no placeholder stands for itself. */
    lenient?: string[];
    urls?: string[];
    files?: string[];
    /** Files within `target` that describe the service. The folder's `schema-files.ts` bundles and checks them. */
    schemaFiles?: string[];
  };
  /** The kinds of error that it adds, such as `http_404`. */
  errorKinds: {
    prefix: string;
    /** Stands for the rest of the kind in the reference. */
    suffix: string;
    meaning: string;
    /** `status`: the server sent a complete response. `closure`: the server closed a connection. */
    cause: 'status' | 'closure';
  };
  /** Whether its responses are made of messages even without `receive`. */
  alwaysHasMessages?: boolean;
  /** The built-in series that only its steps record. */
  series?: string[];
  /** The name of a step that has none. It must not vary with data. */
  nameStep: (step: Step) => string;
  /** The checks that the schema cannot express. */
  check: (test: TestOutline<Step, Target>, at: At) => void;
}
