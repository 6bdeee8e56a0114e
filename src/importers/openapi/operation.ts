import type { Mapping } from '../../manifest/merge.js';
import type { ImportContext } from '../draft/builder.js';
import type { Description } from './description.js';
import type { Sampler } from './sample.js';

/** One method of one path, with the context that is needed to build its request. */
export interface OpenApiOperation extends ImportContext {
  api: Description;
  sampler: Sampler;
  /** The method, in uppercase. */
  method: string;
  /** The path, with its `{parameters}`. */
  template: string;
  label: string;
  definition: Mapping;
  /** The parameters of the operation and of its path, with references resolved. */
  parameters: Mapping[];
}
