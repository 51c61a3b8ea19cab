// Package e2e tests otelgraph against real servers on loopback: Jaeger, MLflow, NATS and
// an OTLP receiver. It is a module of its own so that users inherit none of them.
//
//	.ci/run e2e
//
// The first run builds Jaeger from the module in the jaeger folder, which can
// take most of go test's ten minutes; on a slow machine add -timeout 30m. With
// -short, the tests that need Jaeger are skipped. Those that need MLflow are skipped
// unless OTELGRAPH_MLFLOW names its program.
package e2e
