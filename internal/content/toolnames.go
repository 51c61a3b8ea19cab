package content

import (
	"regexp"
	"slices"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/errinfo"
)

// HideUnknownTools is for a response recorded with content off. A model can put any
// text where a tool's name goes, so a name is kept only if the request offered that
// tool. When the request lists no tools, which is all that a recorder may know, a name
// is kept if it has the form that providers require of one.
func HideUnknownTools(req *event.Request, resp *event.Response) {
	hide := func(m *event.Message) {
		for i := range m.ToolCalls {
			m.ToolCalls[i].Name = KnownTool(req, m.ToolCalls[i].Name)
		}
	}
	hide(&resp.Message)
	for i := range resp.OtherChoices {
		hide(&resp.OtherChoices[i].Message)
	}
}

var toolNameForm = regexp.MustCompile(`^[\w.-]{0,64}$`)

// KnownTool returns name if [HideUnknownTools] would keep it, and else a placeholder.
func KnownTool(req *event.Request, name string) string {
	offered := func(t event.ToolDefinition) bool { return t.Name == name }
	if name == "" || slices.ContainsFunc(req.Tools, offered) || len(req.Tools) == 0 && toolNameForm.MatchString(name) {
		return name
	}
	return errinfo.Withheld
}
