// Package e2e tests otelgraph against real servers on loopback: Jaeger, NATS and
// an OTLP receiver. It is a module of its own so that users inherit none of them.
//
//	cd internal/e2e && go test ./...
//
// The first run builds Jaeger from the module in the jaeger folder, which can
// take most of go test's ten minutes; on a slow machine add -timeout 30m. With
// -short, the tests that need Jaeger are skipped.
package e2e
