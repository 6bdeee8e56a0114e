import type { Mapping } from '../../manifest/merge.js';
import type { ImportContext } from '../draft/builder.js';
import type { Description } from './description.js';
import type { Sampler } from './sample.js';

/** One method of one path, with what is needed to make its request. */
export interface Operation extends ImportContext {
  api: Description;
  sampler: Sampler;
  /** In capitals. */
  method: string;
  /** The path, with its `{parameters}`. */
  template: string;
  label: string;
  definition: Mapping;
  /** Its own and its path's, with references followed. */
  parameters: Mapping[];
}
