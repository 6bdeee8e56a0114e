// What a protocol builds its schema with.
export { z } from 'zod';
export * from './fields.js';
export { file } from './file.js';
