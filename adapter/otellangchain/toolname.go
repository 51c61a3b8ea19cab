package otellangchain

import (
	"cmp"
	"context"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/tmc/langchaingo/schema"

	"github.com/otelgraph/otelgraph/observer"
)

// A model can put any text where a tool's name goes. A name that matches no known tool is
// therefore content. As in an executor, names match whatever their case.

// unknownToolName returns the name to record for a tool that is not known to exist.
func unknownToolName(ctx context.Context, name string) string {
	return cmp.Or(observer.ContentName(ctx, name), unnamedTool)
}

// announcedToolName returns the name to record for an action that a handler is told of.
// listed has the names that [WithTools] gave, and is nil without that option.
func announcedToolName(ctx context.Context, a schema.AgentAction, listed map[string]bool) string {
	key := strings.ToUpper(a.Tool)
	_, wrapped := wrappedTools.names.Load(key)
	// With no list, trust a name that came through the provider's function calling and has
	// the form that providers require. An agent that parses prose gives no id.
	trusted := listed == nil && a.ToolID != "" && functionName.MatchString(a.Tool)
	if listed[key] || builtinTools[key] || wrapped || trusted {
		return a.Tool
	}
	return unknownToolName(ctx, a.Tool)
}

var functionName = regexp.MustCompile(`^[\w.-]{1,64}$`)

// builtinTools has the names of langchaingo's own tools.
var builtinTools = map[string]bool{
	"CALCULATOR": true, "DUCKDUCKGO SEARCH": true, "GOOGLESEARCH": true, "PERPLEXITYAI": true, "WEB SCRAPER": true,
	"WIKIPEDIA": true, "METAPHOR API TOOL": true, "METAPHOR CONTENTS EXTRACTOR": true, "METAPHOR LINKS SEARCH": true,
	"METAPHOR SEARCH": true,
}

// wrappedTools has the names of the tools that [Tool] has wrapped. An executor tells a
// handler of an action before it calls the wrapper, and the span is named then.
var wrappedTools toolNames

// maxWrappedTools bounds wrappedTools in a program that generates its tools' names.
const maxWrappedTools = 1 << 12

type toolNames struct {
	names sync.Map // string to struct{}
	count atomic.Int64
}

func (t *toolNames) add(name string) {
	if t.count.Load() >= maxWrappedTools {
		return
	}
	if _, had := t.names.LoadOrStore(strings.ToUpper(name), struct{}{}); !had {
		t.count.Add(1)
	}
}
