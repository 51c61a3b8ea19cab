// Package agentobs is the event format of RFC-0001 AGENTOBS, a schema for the
// observability and audit of agents. With its subpackages it implements the
// four profiles that [Profiles] names.
//
// An [Event] is an [Envelope] and a JSON payload. [New] makes one, [Parse] reads
// one, and neither lets it change afterwards. Its JSON is canonical, so the same
// event has the same bytes in every implementation and can be signed. An
// [Exporter] delivers events; a [Stream] reads, filters and routes them.
//
// Each other job has a package:
//
//   - listener turns an observer's graph runs into events;
//   - payload has the typed payloads: spans, steps, runs, tokens and cost;
//   - audit signs events into a chain, keeps it in a file and verifies it;
//   - export has the JSON Lines, webhook and OpenTelemetry exporters;
//   - govern has policies, registries and compliance checks.
//
// Package schemas, beside this one, holds the envelope's JSON Schema.
//
// # Privacy
//
// Mark a sensitive value with [redact.Mark] and put it in a payload. [New]
// applies the redaction policy as it encodes, so the value is gone before the
// event exists.
package agentobs

// Profiles is the conformance claim, in the RFC's syntax.
const Profiles = "AGENTOBS-Core-2.0, AGENTOBS-Security-2.0, AGENTOBS-Privacy-2.0, AGENTOBS-Enterprise-2.0"
