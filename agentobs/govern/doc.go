// Package govern controls which AGENTOBS events a system may emit, and checks
// those it has emitted.
//
//   - A [Guard] enforces a [Policy] in front of an exporter.
//   - [Deprecations] records what is being retired, and is the migration roadmap.
//   - [Consumers] lets each reader state the schema versions it needs, so that a
//     mismatch stops the program at startup.
//   - [Check] runs the RFC's compliance checks and tenant isolation over a log.
//
// The integrity of a signed chain is package audit's job.
package govern
