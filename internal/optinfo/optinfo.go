// Package optinfo lets otelgraph.Setup see what the user's observer options do, so that
// it can choose outputs that fit them. An option is opaque to everyone else.
package optinfo

import (
	"cmp"

	"github.com/otelgraph/otelgraph/backend"
)

// Info is what some options do.
type Info struct {
	// HasProvider is set when spans go to the host's TracerProvider.
	HasProvider bool
	// HasExporter is set when they go to an exporter or a processor.
	HasExporter  bool
	ErrorHandler func(error)
	Backend      *backend.Profile
}

// Of returns what the options do together.
func Of[Option any](opts []Option) (all Info) {
	for _, opt := range opts {
		described, ok := any(opt).(interface{ Describe() Info })
		if !ok {
			continue
		}
		info := described.Describe()
		all.HasProvider = all.HasProvider || info.HasProvider
		all.HasExporter = all.HasExporter || info.HasExporter
		all.Backend = cmp.Or(info.Backend, all.Backend)
		if info.ErrorHandler != nil {
			all.ErrorHandler = info.ErrorHandler
		}
	}
	return all
}
