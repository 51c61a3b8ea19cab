package check

import (
	"fmt"
	"strings"

	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/convention/cp2"
	"github.com/otelgraph/otelgraph/convention/genai"
	"github.com/otelgraph/otelgraph/convention/openarmature"
	"github.com/otelgraph/otelgraph/convention/openwop"
)

// Profile is a convention's tables, and how to read other tracers' spans by them.
type Profile struct {
	convention convention.Convention

	// namePrefixes and keyPrefix are the convention's namespaces. A span that uses
	// one claims to be the convention's, even if it matches no type.
	namePrefixes []string
	keyPrefix    string
	// unlisted is how bad such a span is.
	unlisted Severity
	// typeKey, if set, is the attribute whose value is a span's type ID.
	typeKey attribute.Key
	// subjects gives, by type ID, the attribute that "{}" in a name stands for.
	subjects map[string]attribute.Key
	// wrongKind is how bad another span kind is. It is empty where the
	// specification names no kinds.
	wrongKind Severity
	// errorKeys are the attributes that a failed span has, and no other. If
	// errorType is set they concern only the type with that ID.
	errorKeys []attribute.Key
	errorType string
	// explainsErrors asks of a failed span a description and an exception event.
	explainsErrors bool

	types []*spanType
	// ownKeys are the types' attributes that have keyPrefix.
	ownKeys map[attribute.Key]bool
}

// Profiles returns the conventions that can be checked.
func Profiles() []*Profile {
	profiles := []*Profile{
		{
			convention:   openarmature.New(),
			namePrefixes: []string{"openarmature."}, keyPrefix: "openarmature.", unlisted: Error,
			subjects:  map[string]attribute.Key{"node": "openarmature.node.name"},
			errorKeys: []attribute.Key{"openarmature.error.category"}, errorType: "node",
			explainsErrors: true,
		},
		{
			convention:   openwop.New(),
			namePrefixes: []string{"openwop."}, unlisted: Error,
			subjects: map[string]attribute.Key{"node": "openwop.node_type", "attempt": "openwop.node_type"},
		},
		{
			convention:   cp2.New(),
			namePrefixes: []string{"gateway.", "router.", "worker."}, unlisted: Warning,
			subjects:  map[string]attribute.Key{"extension.{}": "extension.id"},
			wrongKind: Error,
			errorKeys: []attribute.Key{"error.code", "error.message"},
		},
		{
			convention: genai.New(),
			keyPrefix:  "gen_ai.", unlisted: Warning, typeKey: "gen_ai.operation.name",
			subjects: map[string]attribute.Key{
				"chat": "gen_ai.request.model", "text_completion": "gen_ai.request.model",
				"generate_content": "gen_ai.request.model", "embeddings": "gen_ai.request.model",
				"execute_tool": "gen_ai.tool.name", "retrieval": "gen_ai.data_source.id",
				"invoke_agent": "gen_ai.agent.name", "invoke_workflow": "gen_ai.workflow.name",
				"prompts/get": "gen_ai.prompt.name",
			},
			wrongKind: Warning,
			errorKeys: []attribute.Key{"error.type"},
		},
	}
	for _, p := range profiles {
		p.index()
	}
	return profiles
}

// Names returns the names of the [Profiles].
func Names() []string {
	var names []string
	for _, p := range Profiles() {
		names = append(names, p.Name())
	}
	return names
}

// Lookup returns the profile with the given name, in any case.
func Lookup(name string) (*Profile, error) {
	for _, p := range Profiles() {
		if strings.EqualFold(p.Name(), name) {
			return p, nil
		}
	}
	return nil, fmt.Errorf("there is no convention %q; use one of %s", name, strings.Join(Names(), ", "))
}

// Name returns the convention's name.
func (p *Profile) Name() string { return p.convention.Name }
