package openwop

import (
	"cmp"
	"slices"
	"strings"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/event"
)

// ComplianceClass is an author's claim about the data that a workflow handles.
type ComplianceClass string

// The classes that OpenWOP defines.
const (
	Public    ComplianceClass = "public"
	PII       ComplianceClass = "pii"
	PHI       ComplianceClass = "phi"
	PCI       ComplianceClass = "pci"
	Regulated ComplianceClass = "regulated"
)

var complianceClasses = []ComplianceClass{Public, PII, PHI, PCI, Regulated}

// Workflow declares what is sensitive in one graph. What is declared
// sensitive is masked in every output, in the mode of the observer's redaction policy.
type Workflow struct {
	// Class, when set, takes the place of [WithComplianceClass]. [PCI] and [PHI] mask
	// all of a run's content and error text.
	Class ComplianceClass
	// SensitiveNodes are the ids of the nodes that read or write sensitive data.
	// They count whether or not the observer captures that data. The content and error
	// text of such a node, of all inside it and of the units that enclose it are masked.
	SensitiveNodes []string
}

func (c *config) classOf(u *event.Unit) ComplianceClass {
	return cmp.Or(c.workflows[workflowID(u)].Class, c.class)
}

func (t *tables) privacyAttrs() []attr {
	return []attr{
		convention.Bool("openwop.pii_present", t.isSensitive).If(func(d *data) bool { return t.isSensitive(d) || hasContent(d) }),
		convention.OptionalStrings("openwop.sensitive_fields", func(d *data) []string { return d.Result.Sensitive }),
	}
}

// isSensitive reports whether the unit was declared sensitive, or the redaction
// policy found something in it or in the work below it.
func (t *tables) isSensitive(d *data) bool {
	return len(d.Result.Sensitive) > 0 || t.declaresSensitive(d.Unit) || t.open.factsOf(d.Unit).sensitiveBelow
}

func (c *config) declaresSensitive(u *event.Unit) bool {
	nodes := c.workflows[workflowID(u)].SensitiveNodes
	if u.Kind == event.KindInvocation {
		return len(nodes) > 0 || c.classOf(u) != Public
	}
	for depth := 1; len(nodes) > 0 && depth <= len(u.Namespace); depth++ {
		if slices.Contains(nodes, pathID(u.Namespace[:depth])) {
			return true
		}
	}
	return false
}

// masks reports whether the unit's content is masked. A unit that encloses a sensitive
// node is masked too, since its state is that node's input or output.
func (c *config) masks(u *event.Unit) bool {
	if class := c.classOf(u); class == PCI || class == PHI {
		return true
	}
	nodes := c.workflows[workflowID(u)].SensitiveNodes
	if len(nodes) == 0 || u.Kind == event.KindInvocation {
		return len(nodes) > 0
	}
	inside := func(node string) bool { return strings.HasPrefix(node, pathID(u.Namespace)+"/") }
	return c.declaresSensitive(u) || !u.Kind.IsCall() && slices.ContainsFunc(nodes, inside)
}

// hasContent reports whether the policy was shown the unit's data. If it was
// not, nothing is known, and pii_present is left out and not false.
func hasContent(d *data) bool {
	if !d.Kind.IsCall() {
		return d.Input != "" || d.Result.Output != ""
	}
	request, response := d.Result.Request, d.Result.Response
	return len(request.Messages)+len(request.Inputs)+len(request.Arguments)+len(request.Query)+len(response.Result) > 0
}
