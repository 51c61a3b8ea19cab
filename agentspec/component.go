package agentspec

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/json/jsonout"
)

// componentShape is how one sort of component is written.
type componentShape struct {
	// key is the field of a span or an event that holds it.
	key string
	// typ is its component_type, unless the component has a more exact one.
	typ string
	// unseen are the fields of its definition that an invocation does not builder. They are
	// written empty, so that a consumer finds every key it expects.
	unseen []member
}

type member struct{ name, json string }

var (
	flow = &componentShape{"flow", "Flow", []member{
		{"start_node", "null"}, {"nodes", "[]"}, {"control_flow_connections", "[]"}, {"data_flow_connections", "null"},
	}}
	node  = &componentShape{"node", "Node", []member{{"branches", "[]"}}}
	agent = &componentShape{"agent", "Agent", []member{
		{"llm_config", "null"}, {"system_prompt", `"` + mask + `"`}, {"tools", "[]"}, {"toolboxes", "[]"},
		{"human_in_the_loop", "null"}, {"transforms", "[]"},
	}}
	swarm          = &componentShape{"swarm", "Swarm", []member{{"first_agent", "null"}, {"relationships", "[]"}, {"handoff", "null"}}}
	managerWorkers = &componentShape{"managerworkers", "ManagerWorkers", []member{{"group_manager", "null"}, {"workers", "[]"}}}
	tool           = &componentShape{"tool", "ServerTool", []member{{"requires_confirmation", "null"}}}
	llmConfig      = &componentShape{"llm_config", "LlmConfig", []member{
		{"api_type", "null"}, {"api_key", "null"}, {"default_generation_parameters", "null"}, {"retry_policy", "null"},
	}}
)

func (shape *componentShape) write(w *writer, c Component) {
	w.Object(func() {
		w.Key("id").String(c.ID)
		w.Key("name").String(c.Name)
		stringOrNull(w.Key("description"), c.Description)
		w.Key("metadata").Object(func() { w.Member("provider", c.Provider) })
		if shape.key == "llm_config" {
			w.Key("model_id").String(c.Model)
		} else {
			jsonout.Array(w.Key("inputs"), c.Inputs, writeProperty)
			w.Key("outputs").Literal("[]")
		}
		for _, m := range shape.unseen {
			w.Key(m.name).Literal(m.json)
		}
		w.Key("component_type").String(cmp.Or(c.Type, shape.typ))
	})
}

func writeProperty(w *writer, p Property) {
	w.Object(func() {
		w.Key("title").String(p.Title)
		w.Member("type", p.Type)
	})
}

// componentOf describes what a unit executes.
func componentOf(u *event.Unit, shape *componentShape) Component {
	switch shape {
	case llmConfig:
		return modelComponent(u.Request)
	case tool:
		return toolComponent(event.ToolDefinition{Name: cmp.Or(u.Name, u.Kind.String())})
	}
	path := append([]string{u.Invocation.Name}, u.Namespace...)
	c := Component{Name: u.Name, Type: shape.typ}
	switch u.Kind {
	case event.KindSubgraph:
		c.Name = cmp.Or(u.Type, u.Name)
	case event.KindBranch:
		path = append(path, u.Name)
	case event.KindFanOut:
		c.Type = "ParallelMapNode"
	case event.KindParallel:
		c.Type = "ParallelFlowNode"
	}
	c.ID = shape.key + ":" + strings.Join(path, "/")
	return c
}

var configTypes = map[string]string{"openai": "OpenAiConfig", "ollama": "OllamaConfig", "vllm": "VllmConfig"}

func modelComponent(r *event.Request) Component {
	return Component{
		ID: llmConfig.key + ":" + r.Provider + "/" + r.Model, Name: cmp.Or(r.Model, r.Provider, "llm"),
		Type: cmp.Or(configTypes[r.Provider], llmConfig.typ), Provider: r.Provider, Model: r.Model,
	}
}

func toolComponent(t event.ToolDefinition) Component {
	c := Component{ID: tool.key + ":" + t.Name, Name: t.Name, Type: tool.typ, Description: t.Description}
	var schema struct {
		Properties map[string]struct{ Type string }
	}
	// The decoder keeps what fits, so a schema with a list of types or none at
	// all only leaves an input untyped.
	_ = json.Unmarshal([]byte(t.Parameters), &schema)
	for _, name := range slices.Sorted(maps.Keys(schema.Properties)) {
		c.Inputs = append(c.Inputs, Property{Title: name, Type: schema.Properties[name].Type})
	}
	return c
}
