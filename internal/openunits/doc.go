// Package openunits keeps track of the units that have started and not ended.
//
// A span is exported when it ends, so a process that hangs or is killed exports
// nothing about the very node that went wrong. This package fills that gap:
//
//   - A [Tracker] holds the open units. Package openruns serves it over HTTP.
//   - A [Reporter] passes on each unit that stays open for long, so that the
//     observer can write it to the trace file.
//
// A report is written as a log record, never as a span. A reader that knows
// nothing of this package, such as the Collector, therefore reads the file as
// before, and no backend receives a span twice. record.go defines the record,
// and package traces turns it back into a node of its run.
package openunits
