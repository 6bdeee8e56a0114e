/** The parts of a request's latency, in order. Each is a series, kept for each step. */
export const REQUEST_PARTS = {
  dns: 'For each new connection, the wait for its address. Zero for an IP address.',
  connect: "For each new connection, the TCP handshake, and a proxy's tunnel.",
  tls: 'For each new connection to an https URL, the TLS handshake.',
  firstByte: 'From sending a request on an open connection to the head of its answer.',
  download: 'From the head of an answer to its end. Zero if the two came together.',
} as const;

export type RequestPart = keyof typeof REQUEST_PARTS;

export const REQUEST_PART_NAMES = Object.keys(REQUEST_PARTS) as RequestPart[];

export function isRequestPart(name: string | undefined): name is RequestPart {
  return name !== undefined && Object.hasOwn(REQUEST_PARTS, name);
}
