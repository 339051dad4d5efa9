process.env.OTEL_METRICS_EXPORTER = 'none';
process.env.OTEL_LOGS_EXPORTER = 'none';
const { once } = require('node:events');
const { SpanKind, trace } = require('@opentelemetry/api');
const { HttpInstrumentation } = require('@opentelemetry/instrumentation-http');
const { NodeSDK } = require('@opentelemetry/sdk-node');
const { InMemorySpanExporter, SimpleSpanProcessor } = require('@opentelemetry/sdk-trace-base');

const exporter = new InMemorySpanExporter();
const sdk = new NodeSDK({
  serviceName: 'shop',
  autoDetectResources: false,
  spanProcessors: [new SimpleSpanProcessor(exporter)],
  instrumentations: [new HttpInstrumentation()],
});
sdk.start();
// The instrumentation patches the module as it is required.
const http = require('node:http');

exports.answer = async () => {
  const server = http.createServer((_request, response) => response.end());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  await trace.getTracer('shop').startActiveSpan('checkout', async (span) => {
    const [response] = await once(http.get(`http://127.0.0.1:${server.address().port}/pay`), 'response');
    await once(response.resume(), 'end');
    span.end();
  });
  await once(server.close(), 'close');
  const spans = exporter.getFinishedSpans();
  await sdk.shutdown();
  const label = (span) => (span ? `${SpanKind[span.kind]} ${span.name}` : 'nothing');
  const parentOf = (span) => spans.find((other) => other.spanContext().spanId === span.parentSpanContext?.spanId);
  return { spans: spans.map((span) => `${label(span)} under ${label(parentOf(span))}`).sort() };
};
