/** The parts of a request's latency, in order. Each part is a series that is kept for each step. */
export const REQUEST_PARTS = {
  dns: 'The DNS lookup for each new connection. Zero for an IP address.',
  connect: 'The TCP handshake for each new connection, including any proxy tunnel.',
  tls: 'The TLS handshake for each new connection to an https URL.',
  firstByte: 'The time from sending a request on an open connection to receiving the response headers.',
  download: 'The time from the response headers to the end of the response. Zero if both arrived together.',
} as const;

export type RequestPart = keyof typeof REQUEST_PARTS;

export const REQUEST_PART_NAMES = Object.keys(REQUEST_PARTS) as RequestPart[];

export function isRequestPart(name: string | undefined): name is RequestPart {
  return name !== undefined && Object.hasOwn(REQUEST_PARTS, name);
}
