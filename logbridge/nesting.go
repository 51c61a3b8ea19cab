package logbridge

import (
	"log/slog"
	"slices"
)

// nesting is a handler's calls of WithGroup and WithAttrs, in order.
type nesting []layer

// layer opens a group or adds attributes.
type layer struct {
	group string
	attrs []slog.Attr
}

func (n nesting) withGroup(name string) nesting {
	if name == "" {
		return n
	}
	return append(slices.Clip(n), layer{group: name})
}

func (n nesting) withAttrs(attrs []slog.Attr) nesting {
	return append(slices.Clip(n), layer{attrs: attrs})
}

// enclose returns the record's attributes within the nesting, in a new slice.
func (n nesting) enclose(r slog.Record) []slog.Attr {
	attrs := slices.AppendSeq(make([]slog.Attr, 0, r.NumAttrs()), r.Attrs)
	for _, l := range slices.Backward(n) {
		switch {
		case l.group == "":
			attrs = slices.Concat(l.attrs, attrs)
		case len(attrs) > 0:
			attrs = []slog.Attr{slog.GroupAttrs(l.group, attrs...)}
		}
	}
	return attrs
}
