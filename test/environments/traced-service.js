// This service is instrumented by the OpenTelemetry SDK, with the default sampler. It prints its port. /wait/MS
// responds after MS milliseconds, and /fail responds with a 500. /spans returns the spans that the SDK has exported,
// and the number of other requests.
import { createRequire } from 'node:module';
import { HttpInstrumentation } from '@opentelemetry/instrumentation-http';
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';

const exporter = new InMemorySpanExporter();
new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();
new HttpInstrumentation({ ignoreIncomingRequestHook: ({ url }) => url === '/spans' }).enable();
// The instrumentation hooks `require`, and not `import`.
const { createServer } = createRequire(import.meta.url)('node:http');

let requests = 0;
const server = createServer(({ url }, response) => {
  if (url === '/spans') {
    const spans = exporter.getFinishedSpans().map((span) => ({
      traceId: span.spanContext().traceId,
      path: span.attributes['url.path'] ?? span.attributes['http.target'],
      ms: span.duration[0] * 1e3 + span.duration[1] / 1e6,
    }));
    response.end(JSON.stringify({ requests, spans }));
    return;
  }
  requests++;
  setTimeout(() => response.writeHead(url === '/fail' ? 500 : 200).end(), Number(url.split('/')[2] ?? 0));
}).listen(0, '127.0.0.1', () => console.log(server.address().port));
