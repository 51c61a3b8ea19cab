// Package export delivers AGENTOBS events.
//
//   - [JSONLines] writes them to a file or any writer, plain or gzipped.
//   - [Webhook] posts them, with retries.
//   - [Bridge] turns them into OpenTelemetry spans, for any span exporter.
//
// Each does its work before Export returns. Behind a live graph, put a [Buffer]
// in front of one that crosses a network.
//
// None of them signs. For that, give one to audit.NewChain, or use audit.Open.
package export
