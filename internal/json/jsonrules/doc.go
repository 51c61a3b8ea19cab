// Package jsonrules holds the rules of JSON that several of otelgraph's readers
// and writers need, so that each rule exists once:
//
//   - which fields of a Go struct JSON has ([Fields]), as encoding/json decides it;
//   - how a string's escapes are read ([ReadEscape], [Unescape]) and written
//     ([AppendString], [Escape]).
//
// encoding/json applies these rules but does not export them, and its
// lower-level package jsontext still needs a GOEXPERIMENT in Go 1.26.
//
// The package has no scanner. otelgraph has four, and each does a job that the
// others cannot: package skim reads a stream in bounded memory, package canonical
// rewrites text for a checksum, package redact edits text in place, and package
// input splits files that may be torn.
package jsonrules
