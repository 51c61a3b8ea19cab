// Package redact keeps sensitive values out of telemetry.
//
// # Marks
//
// Mark a value where it is made, which is where its meaning is known:
//
//	user := User{Name: name, Email: redact.Mark(email, redact.PII)}
//
// A marked [Value] shows as "[REDACTED]" through fmt, slog, JSON, text
// marshalling and errors. Only [Value.Reveal] gives it back.
//
// # Policies
//
// A [Policy] says what else is sensitive, by key or by pattern, and what becomes
// of it: it is masked, omitted, hashed or passed through. Give one to the
// observer, which applies it before truncation and before any listener or
// exporter. A nil *Policy is the default: it masks marked values and has no
// rules.
//
// # What needs no policy
//
// [Credentials] removes keys and tokens from text such as an error message, and
// [ContentCredentials] from a prompt.
// [InlineMedia] replaces inline images, audio and files with their size. No mode
// turns these off.
package redact
