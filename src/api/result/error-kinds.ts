/** What a request can fail with, in any protocol. The reference is generated from this. */
export const ERROR_KINDS = {
  timeout: 'The last byte had not arrived within the timeout.',
  refused:
    'Nothing listens at that address and port, or the server declined the request on six connections in a row.',
  unreachable: 'There is no route to the host.',
  dns: 'The name did not resolve.',
  tls: 'The TLS handshake failed, or the certificate is not trusted.',
  reset: 'The connection closed before the response was whole.',
  protocol: 'The answer was not valid HTTP or WebSocket, or its headers were over the limit.',
  proxy: 'The proxy refused to open a tunnel.',
  blocked: 'The guard rails do not allow the host.',
  auth: 'No OAuth2 token could be had, so the request was not sent.',
  redirects:
    'Too many redirects, or one that leads to an invalid URL or to another site. See `target.redirectHosts`.',
  body: 'A body or a message that a step needs was over a limit, was dropped, or could not be unpacked.',
  stream:
    'The messages ended before `receive.until` or within a message, one of them reported an error, or the answer was no stream.',
  expectation: "The response was not what the step's `expect` asks for.",
  capture: 'A value to capture was not in the response.',
  poll: "A step's `poll.until` was still not true when `poll.within` ran out.",
  expression:
    'A `when`, `repeat`, `forEach`, `record` or `receive` condition could not be evaluated, or a loop went over a limit.',
  request: 'The request could not be made from its placeholders.',
  script: 'A script or hook threw, or an iteration returned `false`.',
  interrupted: 'Still in flight when `gracefulStop` ran out.',
  generator: 'The worker ran out of sockets or ports.',
  other: 'Anything else; the error samples have the message.',
} as const;

/** Each protocol adds kinds with a prefix of its own, such as `http_404`. */
export type ErrorKind = keyof typeof ERROR_KINDS | `${string}_${string}`;
