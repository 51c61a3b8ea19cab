package htmlview

import "time"

// document is the JSON that assets/model.js reads, and assets/document.d.ts declares. Spans repeat most of their
// text, so every string is stored once, in Strings.
type document struct {
	Strings []string `json:"strings"`
	Origins []origin `json:"origins"`
	Groups  []group  `json:"groups"`
	// Spans lists the spans of each group's runs in turn, each span before its children.
	Spans []span `json:"spans"`
}

// group is a [Group].
type group struct {
	Version uint64   `json:"version,omitempty"`
	Keys    []string `json:"keys,omitempty"`
	Runs    []run    `json:"runs"`
	// StrayLogs are timed from StrayMillis, which is Unix time.
	StrayLogs   []logRecord `json:"strayLogs,omitempty"`
	StrayMillis int64       `json:"strayMillis,omitempty"`
}

// str is an index into document.Strings, where 0 is the empty string.
type str int

// pairs is attributes as key, value, key, value.
type pairs []str

// offset is nanoseconds from the start of a run.
type offset = time.Duration

type origin struct {
	Scope    str   `json:"scope"`
	Resource pairs `json:"resource"`
}

type run struct {
	ID          string   `json:"id"`
	Status      str      `json:"status"`
	StartMillis int64    `json:"startMillis"` // Unix time, or 0 when unknown
	Length      offset   `json:"length"`
	Spans       int      `json:"spans"`
	Traces      int      `json:"traces"`
	Failures    int      `json:"failures"`
	Truncated   int      `json:"truncated,omitempty"`
	Filtered    int      `json:"filtered,omitempty"`
	Correlation str      `json:"correlation,omitempty"`
	Session     str      `json:"session,omitempty"`
	User        str      `json:"user,omitempty"`
	Services    []string `json:"services,omitempty"`
	Transcript  []turn   `json:"transcript,omitempty"`
}

type span struct {
	Depth    int    `json:"depth,omitempty"`
	Start    offset `json:"start,omitempty"`
	Duration offset `json:"duration,omitempty"`
	Role     str    `json:"role"`
	Label    str    `json:"label"`
	Index    *int64 `json:"index,omitempty"`
	Note     str    `json:"note,omitempty"`
	Attempt  str    `json:"attempt,omitempty"`
	Retry    bool   `json:"retry,omitempty"`
	Retried  bool   `json:"retried,omitempty"`
	// Elapsed is set on the last of several attempts, and covers them all.
	Elapsed offset `json:"elapsed,omitempty"`
	Outcome str    `json:"outcome,omitempty"`
	Waiting bool   `json:"waiting,omitempty"`
	Finish  str    `json:"finish,omitempty"`
	Wrapper bool   `json:"wrapper,omitempty"`
	// Service is set where a run that has several services enters one.
	Service str `json:"service,omitempty"`
	// TimedAs is the name under which percentiles count the span, if they do.
	TimedAs  str   `json:"timedAs,omitempty"`
	Error    str   `json:"error,omitempty"`
	Cause    bool  `json:"cause,omitempty"`
	Detached bool  `json:"detached,omitempty"`
	Own      usage `json:"own,omitzero"`
	Total    usage `json:"total,omitzero"`
	Shed     int64 `json:"shed,omitempty"`
	OnPath   bool  `json:"onPath,omitempty"`
	// Critical is the stretches of the critical path as from, to, from, to.
	Critical []offset `json:"critical,omitempty"`

	Scores  []score   `json:"scores,omitempty"`
	Content []message `json:"content,omitempty"`
	// Changes is what a node changed in the state, as path, before, after. It is empty,
	// not absent, if the state was recorded and did not change.
	Changes [][3]str `json:"changes,omitzero"`

	Name    str         `json:"name"`
	Kind    str         `json:"kind,omitempty"`
	Trace   str         `json:"trace"`
	ID      string      `json:"id,omitempty"`
	Origin  int         `json:"origin,omitempty"`
	Attrs   pairs       `json:"attrs,omitempty"`
	Dropped int         `json:"dropped,omitempty"`
	Events  []spanEvent `json:"events,omitempty"`
	Links   []link      `json:"links,omitempty"`
	Logs    []logRecord `json:"logs,omitempty"`
}

type usage struct {
	Calls    int64    `json:"calls,omitempty"`
	Input    *int64   `json:"input,omitempty"`
	Output   *int64   `json:"output,omitempty"`
	USD      *float64 `json:"usd,omitempty"`
	Unpriced int64    `json:"unpriced,omitempty"`
}

type spanEvent struct {
	At    offset `json:"at"`
	Name  str    `json:"name"`
	Attrs pairs  `json:"attrs,omitempty"`
}

type link struct {
	Relation str  `json:"relation,omitempty"`
	Trace    str  `json:"trace"`
	Target   *int `json:"target,omitempty"` // index into document.Spans, when shown
}

type logRecord struct {
	At       offset `json:"at"`
	Severity int    `json:"severity,omitempty"`
	Level    str    `json:"level,omitempty"`
	Message  str    `json:"message"`
	// Attrs are the record's own, and Context those that its whole run shares.
	Attrs   pairs `json:"attrs,omitempty"`
	Context pairs `json:"context,omitempty"`
}

type score struct {
	Text        str `json:"text"`
	Source      str `json:"source,omitempty"`
	Explanation str `json:"explanation,omitempty"`
}

type turn struct {
	Call     int       `json:"call"` // index into document.Spans
	Repeated int       `json:"repeated,omitempty"`
	Messages []message `json:"messages,omitempty"`
}

type message struct {
	Role  str    `json:"role"`
	Parts []part `json:"parts,omitempty"`
}

type part struct {
	Kind      str  `json:"kind"`
	Text      str  `json:"text,omitempty"`
	Tool      str  `json:"tool,omitempty"`
	Result    str  `json:"result,omitempty"`
	Execution *int `json:"execution,omitempty"` // index into document.Spans
}
