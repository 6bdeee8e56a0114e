// The building blocks for a protocol's schema.
export { z } from 'zod';
export * from './fields.js';
export { file } from './file.js';
