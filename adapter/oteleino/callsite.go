package oteleino

import (
	"runtime"
	"strings"
)

// callSite is what the stack of a start callback tells about the component that fired it.
//
// The callback's arguments cannot tell a node's own model from another model that a
// middleware, a decorator or a state handler calls: all have the node's address, and
// most have its RunInfo. Only the stack differs. Reading it takes microseconds, so it
// is never read for a lambda or a graph.
type callSite struct {
	// extPackage names the eino-ext model or embedder that fired, such as "claude".
	extPackage string
	// indirect is set when other code stands between Eino and the component.
	indirect bool
	// background is set when the component runs on a goroutine that Eino did not start.
	background bool
	// failover is set when ADK's failover chose the model.
	failover bool
	// stateHandler is set when a node's pre-handler or post-handler called the component.
	stateHandler bool
}

const (
	composePrefix = "github.com/cloudwego/eino/compose."
	adkPrefix     = "github.com/cloudwego/eino/adk."
	extPrefix     = "github.com/cloudwego/eino-ext/"
)

// readCallSite walks the stack from the callback outwards: through the component, then
// through whatever called the component, and then through Eino.
func readCallSite() (site callSite) {
	var pcs [64]uintptr
	depth := runtime.Callers(1, pcs[:])
	frames := runtime.CallersFrames(pcs[:depth])
	var pastComponent, inEino bool
	for more := true; more; {
		var frame runtime.Frame
		frame, more = frames.Next()
		switch name := frame.Function; {
		case name == composePrefix+"runPreHandler", name == composePrefix+"runPostHandler":
			site.stateHandler = true
			return site
		case name == composePrefix+"(*taskManager).execute":
			return site
		case inEino:
		case strings.HasPrefix(name, composePrefix), strings.HasPrefix(name, adkPrefix):
			inEino, site.failover = true, strings.Contains(name, "FailoverProxyModel")
		case strings.HasPrefix(name, extPrefix) && !site.indirect:
			// An eino-ext component may hand its call to a library with the same methods.
			pastComponent = pastComponent || isComponentMethod(name)
			if site.extPackage == "" {
				site.extPackage = extPackageOf(name)
			}
		case pastComponent:
			site.indirect = true
		default:
			pastComponent = isComponentMethod(name)
		}
	}
	site.background = !inEino && depth < len(pcs)
	return site
}

func isComponentMethod(function string) bool {
	switch function[strings.LastIndexByte(function, '.')+1:] {
	case "Generate", "Stream", "EmbedStrings", "Retrieve":
		return true
	default:
		return false
	}
}

// extPackageOf returns the package of a function of an eino-ext model or embedder, or "".
func extPackageOf(function string) string {
	for _, tree := range [...]string{extPrefix + "components/model/", extPrefix + "components/embedding/"} {
		if rest, ok := strings.CutPrefix(function, tree); ok {
			return rest[:max(strings.IndexAny(rest, "./"), 0)]
		}
	}
	return ""
}
