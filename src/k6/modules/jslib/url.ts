/* jslib's `url`, which is a polyfill of the standard classes. */

export { URL, URLSearchParams } from 'node:url';
