package traces

import (
	"cmp"
	"strings"

	"github.com/otelgraph/otelgraph/internal/llm/external"
)

// Role is the part a span plays in an agent graph. Where an event.Kind matches,
// the role has its name.
type Role string

// The roles.
const (
	RoleOther     Role = "other" // a span of no known convention
	RoleRun       Role = "invocation"
	RoleNode      Role = "node"
	RoleSubgraph  Role = "subgraph"
	RoleFanOut    Role = "fan_out"
	RoleInstance  Role = "instance"
	RoleParallel  Role = "parallel"
	RoleBranch    Role = "branch"
	RoleRetry     Role = "retry"
	RoleAgent     Role = "agent"
	RoleLLM       Role = "llm"
	RoleEmbedding Role = "embedding"
	RoleRerank    Role = "rerank"
	RoleTool      Role = "tool"
	RoleRetrieval Role = "retrieval"
	// RoleWait is the time between a pause and its resume.
	RoleWait Role = "wait"
	// RoleMissing stands in for a root that was not recorded.
	RoleMissing Role = "missing"
)

// IsModelCall reports whether the role is that of a call that uses tokens.
func (r Role) IsModelCall() bool { return r == RoleLLM || r == RoleEmbedding || r == RoleRerank }

// IsCall reports whether the role is that of a call, as opposed to a part of
// the graph's structure.
func (r Role) IsCall() bool { return r.IsModelCall() || r == RoleTool || r == RoleRetrieval }

// roleOf asks each convention in turn. GenAI comes last, because the others
// borrow its attributes.
func roleOf(s *Span) Role {
	for _, read := range [...]func(*Span) Role{declaredRole, openArmatureRole, openWOPRole, cp2Role, genAIRole} {
		if role := read(s); role != "" {
			return role
		}
	}
	return RoleOther
}

func declaredRole(s *Span) Role {
	switch role := Role(s.Attributes.Text("otelgraph.kind")); role {
	case RoleRun, RoleNode, RoleSubgraph, RoleFanOut, RoleInstance, RoleParallel, RoleBranch, RoleRetry,
		RoleAgent, RoleLLM, RoleEmbedding, RoleRerank, RoleTool, RoleRetrieval:
		return role
	default:
		return ""
	}
}

var openArmatureNames = map[string]Role{
	"openarmature.invocation":         RoleRun,
	"openarmature.llm.complete":       RoleLLM,
	"openarmature.embedding.complete": RoleEmbedding,
	"openarmature.rerank.complete":    RoleRerank,
	"openarmature.tool.call":          RoleTool,
	"otelgraph.retrieval":             RoleRetrieval,
}

func openArmatureRole(s *Span) Role {
	switch has := s.Attributes.Has; {
	case has("openarmature.fan_out.item_count"):
		return RoleFanOut
	case has("openarmature.fan_out.parent_node_name"):
		return RoleInstance
	case has("openarmature.parallel_branches.branch_count"):
		return RoleParallel
	case has("openarmature.parallel_branches.parent_node_name"):
		return RoleBranch
	case has("openarmature.subgraph.name"):
		return RoleSubgraph
	case has("openarmature.node.name") && has("otelgraph.agent.name"):
		return RoleAgent
	case has("openarmature.node.name"):
		return RoleNode
	default:
		return openArmatureNames[s.Name]
	}
}

func openWOPRole(s *Span) Role {
	switch {
	case s.Name == "openwop.run" || strings.HasPrefix(s.Name, "openwop.run.") && s.Attributes.Has("openwop.workflow_id"):
		return RoleRun
	case s.Name == "openwop.interrupt":
		return RoleWait
	case strings.HasPrefix(s.Name, "openwop.node."):
		return RoleNode
	case strings.HasPrefix(s.Name, "openwop.activity."):
		if s.Attributes.Has("openwop.cost.tokens.input", "openwop.cost.usd") {
			return RoleLLM
		}
		return cmp.Or(genAIRole(s), RoleTool)
	default:
		return ""
	}
}

var cp2Names = map[string]Role{
	"worker.execution":      RoleRun,
	"worker.step.execution": RoleNode,
	"worker.llm.call":       RoleLLM,
}

func cp2Role(s *Span) Role { return cp2Names[s.Name] }

// genAIRole knows the GenAI conventions and the kinds of other instrumentations.
func genAIRole(s *Span) Role {
	if kind, ok := external.KindOf(s.Attributes); ok {
		return Role(kind.String())
	}
	return ""
}
