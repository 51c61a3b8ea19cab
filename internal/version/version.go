// Package version reports which release of otelgraph is running.
package version

import (
	"runtime/debug"
	"sync"
)

// Module is the module path, and the name of otelgraph's instrumentation scope.
const Module = "github.com/otelgraph/otelgraph"

// String returns the module's version as the build recorded it, or "devel" for
// a build from a working copy.
func String() string { return fromBuild() }

var fromBuild = sync.OnceValue(func() string {
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, m := range append([]*debug.Module{&info.Main}, info.Deps...) {
			if m.Path == Module && m.Replace == nil && m.Version != "" && m.Version != "(devel)" {
				return m.Version
			}
		}
	}
	return "devel"
})
