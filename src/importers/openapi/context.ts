import type { ImportContext } from '../draft/builder.js';
import type { Description } from './description.js';
import type { Inputs } from './inputs.js';
import type { ApiOperation } from './operation.js';
import type { Sampler } from './sample.js';

/** What is needed to build the request of one operation. */
export interface RequestContext extends ImportContext {
  api: Description;
  sampler: Sampler;
  operation: ApiOperation;
  inputs: Inputs;
}
