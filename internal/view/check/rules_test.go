package check

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/internal/view/traces"
)

var str = attribute.String

// chain builds a trace in which each span is the parent of the next.
func chain(spans ...*traces.Span) []*traces.Span {
	for i, s := range spans {
		s.TraceID, s.SpanID, s.ParentID = trace.TraceID{15: 1}, spanID(i+1), spanID(i)
		s.Start, s.End = time.Unix(1, 0), time.Unix(2, 0)
	}
	return spans
}

func spanID(n int) trace.SpanID { return trace.SpanID{5: byte(n >> 16), 6: byte(n >> 8), 7: byte(n)} }

func named(name string, kind trace.SpanKind, attrs ...attribute.KeyValue) *traces.Span {
	return &traces.Span{Name: name, Kind: kind, Attributes: attrs}
}

// sound returns a trace with no faults, as another tracer might write it: with
// only what the specification requires.
func sound(convention string) []*traces.Span {
	with := func(spans []*traces.Span, attrs ...attribute.KeyValue) []*traces.Span {
		for _, s := range spans {
			s.Attributes = append(s.Attributes, attrs...)
		}
		return spans
	}
	switch convention {
	case "openarmature":
		node := func(name string, more ...attribute.KeyValue) *traces.Span {
			return named(name, 0, append(more, str("openarmature.node.name", name), attribute.StringSlice("openarmature.node.namespace", []string{name}),
				attribute.Int("openarmature.node.step", 0), attribute.Int("openarmature.node.attempt_index", 0))...)
		}
		return with(chain(
			named("openarmature.invocation", 0, str("openarmature.invocation_id", "i"),
				str("openarmature.graph.entry_node", "score"), str("openarmature.graph.spec_version", "0.17.0")),
			node("score", attribute.Int("openarmature.fan_out.item_count", 1), attribute.Int("openarmature.fan_out.concurrency", 0),
				str("openarmature.fan_out.error_policy", "collect")),
			node("score", str("openarmature.fan_out.parent_node_name", "score")),
			node("read"),
		), str("openarmature.correlation_id", "c"))
	case "openwop":
		node := []attribute.KeyValue{str("openwop.node_id", "n"), str("openwop.node_type", "core.ai"), attribute.Int("openwop.node_attempt", 0)}
		return with(chain(
			named("openwop.run", trace.SpanKindServer),
			named("openwop.node.core.ai", 0, slices.Clone(node)...),
			named("openwop.node.core.ai.attempt", 0, node...),
			named("openwop.activity.openai", 0),
		), str("openwop.run_id", "r"), str("openwop.workflow_id", "w"))
	case "cp2":
		return with(chain(
			named("gateway.request", trace.SpanKindServer, str("http.method", "POST"), str("http.path", "/"), attribute.Int("http.status_code", 200)),
			named("router.decide", trace.SpanKindInternal, str("subject", "s")),
			named("router.policy.load", 0, str("policy.id", "p"), str("policy.load.status", "success")),
		), str("service.name", "x"), str("tenant.id", "t"), str("run.id", "r"), str("trace.id", "1"))
	default:
		return chain(
			named("invoke_agent", trace.SpanKindInternal, str("gen_ai.operation.name", "invoke_agent")),
			named("POST", trace.SpanKindClient),
			named("chat m", trace.SpanKindClient, str("gen_ai.operation.name", "chat"), str("gen_ai.provider.name", "p"), str("gen_ai.request.model", "m")),
		)
	}
}

type edit func(s *traces.Span)

func set(attrs ...attribute.KeyValue) edit {
	return func(s *traces.Span) { s.Attributes = append(s.Attributes, attrs...) }
}

func drop(key attribute.Key) edit {
	return func(s *traces.Span) {
		s.Attributes = slices.DeleteFunc(s.Attributes, func(kv attribute.KeyValue) bool { return kv.Key == key })
	}
}

func both(first, second edit) edit { return func(s *traces.Span) { first(s); second(s) } }
func rename(name string) edit      { return func(s *traces.Span) { s.Name = name } }
func under(n int) edit             { return func(s *traces.Span) { s.ParentID = spanID(n) } }
func fail(s *traces.Span)          { s.Status.Code = codes.Error }

const pixel = "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJ"

// faults edit one span of a sound trace, counted from 1. want lists the findings.
var faults = []struct {
	convention string
	span       int
	edit       edit
	want       string
}{
	{"genai", 3, func(s *traces.Span) { s.SpanID = trace.SpanID{} }, "error ids: its trace id or span id is missing or zero"},
	{"genai", 3, func(s *traces.Span) { s.SpanID = spanID(2) }, "warning ids: an earlier span has the same ids, as when an export is sent twice"},
	{"genai", 3, under(3), "error ids: it is its own ancestor"},
	{"genai", 1, under(2), "error ids: it is its own ancestor\nerror ids: it is its own ancestor"},

	{"genai", 1, func(s *traces.Span) { s.End = time.Time{} }, "error times: it has no start time or no end time"},
	{"genai", 1, func(s *traces.Span) { s.Start, s.End = s.End, s.Start }, "error times: it ends before it starts"},

	{"openarmature", 4, rename("reader"), `error name: its name is not "{openarmature.node.name}"`},
	{"openwop", 4, rename("openwop.task"), "error name: it uses the convention's names, but matches none of its spans"},
	{"openwop", 2, rename("openwop.node.other"), `error name: its name is not "openwop.node.{openwop.node_type}"`},
	{"openwop", 4, rename("db.query"), ""},
	{"cp2", 3, rename("router.policy.lod"), "warning name: it uses the convention's names, but matches none of its spans"},
	{"genai", 3, rename("openai.chat"), `error name: its name is not of the form "chat {}"`},
	{"genai", 3, rename("chat"), `error name: its name is not "chat {gen_ai.request.model}"`},
	{"genai", 3, set(str("gen_ai.operation.name", "transcribe")), "warning name: its gen_ai.operation.name is none that the convention lists"},
	{"genai", 3, both(rename("openai.chat"), drop("gen_ai.operation.name")),
		"error name: it has the convention's attributes, but neither gen_ai.operation.name nor a name that gives it"},
	{"genai", 2, rename("chat with support"), ""},

	{"cp2", 1, func(s *traces.Span) { s.Kind = trace.SpanKindClient }, "error kind: its kind is client; want server"},
	{"genai", 3, func(s *traces.Span) { s.Kind = 0 }, "warning kind: its kind is internal; want client"},

	{"openarmature", 4, drop("openarmature.correlation_id"), "error required: openarmature.correlation_id is missing"},
	{"openarmature", 2, both(drop("openarmature.fan_out.item_count"), drop("openarmature.fan_out.concurrency")),
		"error required: openarmature.fan_out.item_count is missing\nerror required: openarmature.fan_out.concurrency is missing"},
	{"openwop", 3, drop("openwop.node_attempt"), "error required: openwop.node_attempt is missing"},
	{"cp2", 3, drop("policy.id"), "error required: policy.id is missing"},
	{"cp2", 3, both(drop("tenant.id"), func(s *traces.Span) { s.Dropped = 1 }), "error required: tenant.id is missing; the tracer's limits dropped part of the span"},
	{"cp2", 3, drop("service.name"), "error required: service.name is missing"},
	{"cp2", 3, both(drop("service.name"), func(s *traces.Span) { s.Origin = &traces.Origin{Resource: traces.Attributes{str("service.name", "x")}} }), ""},
	{"genai", 3, drop("gen_ai.operation.name"), "error required: gen_ai.operation.name is missing"},

	{"openarmature", 4, set(str("openarmature.node.namespace", "a/b")), "error type: openarmature.node.namespace is a string; want an array of strings"},
	{"openwop", 3, set(str("openwop.node_attempt", "0")), "error type: openwop.node_attempt is a string; want an integer"},
	{"cp2", 1, set(attribute.Float64("http.status_code", 200.5)), "error type: http.status_code is a double; want an integer"},
	{"genai", 3, set(attribute.Int("gen_ai.request.temperature", 1)), ""},

	{"openwop", 4, set(str("openwop.cost.api_key", "x")), `error forbidden: the convention allows no "openwop.cost.api_key", or none with such a value`},

	{"openarmature", 4, both(under(2), set(str("openarmature.parallel_branches.parent_node_name", "both"))), "error hierarchy: its parent is of type fan_out; want parallel"},
	{"openwop", 3, under(1), "error hierarchy: its parent is of type run; want node or attempt"},
	{"cp2", 3, under(1), "error hierarchy: its parent is of type gateway.request; want router.decide"},
	{"cp2", 2, under(0), "warning hierarchy: it has no parent of the convention, as when it runs alone or trace context is lost"},

	{"cp2", 3, under(9), "error orphan: its parent is not in the input"},
	{"genai", 2, under(9), "error orphan: its parent is not in the input"},
	{"cp2", 2, both(under(9), func(s *traces.Span) { s.RemoteParent = true }),
		"warning orphan: its parent is not in the input; if that is a caller's span, add the caller's file"},
	{"openwop", 1, under(9), "warning orphan: its parent is not in the input; if that is a caller's span, add the caller's file"},
	{"cp2", 3, both(under(0), func(s *traces.Span) {
		s.Links = []traces.Link{{Ref: traces.Ref{SpanID: spanID(9)}, Attributes: traces.Attributes{str("otelgraph.link", traces.LinkDispatcher)}}}
	}), "warning orphan: the span that started its detached trace is not in the input"},

	{"openarmature", 4, fail, "error error: it failed, but has no openarmature.error.category\n" +
		"error error: it failed, but its status has no description\nerror error: it failed, but has no exception event"},
	{"cp2", 3, both(fail, set(str("error.code", "X"))), "error error: it failed, but has no error.message"},
	{"genai", 3, set(str("error.type", "timeout")), "error error: it has error.type, but not the error status"},

	{"openarmature", 4, set(str("state", `{"url":"data:image/png;base64,`+pixel+`"}`)), `error inline-media: "state" holds an inline image or other encoded data`},
	{"genai", 2, set(attribute.StringSlice("files", []string{"a", pixel})), `error inline-media: "files" holds an inline image or other encoded data`},
	{"genai", 3, set(str("gen_ai.input.messages", `[{"role":"user","parts":[{"type": "blob","modality":"image","content":"AAAA"}]}]`)),
		`error inline-media: "gen_ai.input.messages" holds an inline image or other encoded data`},
	{"genai", 3, set(str("gen_ai.system_instructions", `[{"type":"blob"}]`)), `error inline-media: "gen_ai.system_instructions" holds an inline image or other encoded data`},
	{"genai", 3, set(str("gen_ai.tool.call.result", `[{"path":"go.mod","type":"blob"}]`)), ""},
	{"cp2", 1, func(s *traces.Span) { s.Events = []traces.Event{{Attributes: traces.Attributes{str("body", pixel)}}} },
		`error inline-media: an event's "body" holds an inline image or other encoded data`},

	{"genai", 3, set(str("gen_ai.input.messages", `[{"role":"us…[truncated`)), "error messages: gen_ai.input.messages is not JSON, as when it is cut to a limit"},
	{"genai", 3, set(str("gen_ai.input.messages", `null`)), "error messages: gen_ai.input.messages is not a list of messages"},
	{"genai", 3, set(str("gen_ai.input.messages", `[{"role":"user","content":"hi"}]`)), "error messages: gen_ai.input.messages has a message with no role or no parts"},
	{"genai", 3, set(str("gen_ai.input.messages", `[{"role":"user","parts":[{}]}]`)), "error messages: gen_ai.input.messages has a part with no type"},
	{"genai", 3, set(str("gen_ai.output.messages", `[{"role":"assistant","parts":[]}]`)), "error messages: gen_ai.output.messages has a message with no finish_reason"},
	{"genai", 3, set(str("gen_ai.system_instructions", `["Be brief."]`)), "error messages: gen_ai.system_instructions is not a list of parts"},
	{"genai", 3, set(attribute.Slice("gen_ai.system_instructions", attribute.MapValue(str("content", "x")))), "error messages: gen_ai.system_instructions has a part with no type"},
	{"genai", 3, set(attribute.Slice("gen_ai.system_instructions", attribute.MapValue(str("type", "text"), str("content", "x")))), ""},
}

func run(t *testing.T, convention string, spans []*traces.Span) *Report {
	t.Helper()
	p, err := Lookup(convention)
	if err != nil {
		t.Fatal(err)
	}
	return p.Check(spans)
}

func findings(r *Report) string {
	var lines []string
	for _, f := range r.Findings {
		lines = append(lines, fmt.Sprintf("%s %s: %s", f.Severity, f.Rule, f.Message))
	}
	return strings.Join(lines, "\n")
}

func TestAnotherTracersSoundSpansPass(t *testing.T) {
	for _, name := range Names() {
		if got := findings(run(t, name, sound(name))); got != "" {
			t.Errorf("%s: %s", name, got)
		}
	}
}

func TestEachFaultGivesItsFindingAndNoOther(t *testing.T) {
	for _, fault := range faults {
		spans := sound(fault.convention)
		fault.edit(spans[fault.span-1])
		if diff := cmp.Diff(fault.want, findings(run(t, fault.convention, spans))); diff != "" {
			t.Errorf("%s, span %d (-want +got):\n%s", fault.convention, fault.span, diff)
		}
	}
}

func TestEveryRuleIsShownFailing(t *testing.T) {
	var all string
	for _, fault := range faults {
		all += fault.want
	}
	for _, r := range rules {
		if !strings.Contains(all, "error "+r.name+": ") {
			t.Errorf("no fault fails the rule %q", r.name)
		}
	}
}

func TestProfilesNameOnlyWhatTheTablesHave(t *testing.T) {
	for _, p := range Profiles() {
		declares := func(id string, key attribute.Key) {
			typ := p.typeByID(id, new(traces.Span))
			for i := 0; typ != nil && i < len(typ.attrs); i++ {
				if typ.attrs[i].Key == key {
					return
				}
			}
			t.Errorf("%s has no type %q with %s", p.Name(), id, key)
		}
		for id, key := range p.subjects {
			declares(id, key)
		}
		for _, typ := range p.types {
			for _, key := range p.errorKeys {
				declares(typ.ID, key)
			}
			for _, id := range typ.Parents {
				if p.typeByID(id, new(traces.Span)) == nil {
					t.Errorf("%s: %s has the unknown parent %q", p.Name(), typ.ID, id)
				}
			}
		}
	}
}

func TestHierarchyLooksThroughOtherSpansAtAnyDepth(t *testing.T) {
	ours := sound("cp2")
	spans := []*traces.Span{ours[0]}
	for range 100_000 {
		spans = append(spans, named("hop", 0))
	}
	spans = chain(append(spans, ours[2])...)
	slices.Reverse(spans)
	if got, want := findings(run(t, "cp2", spans)), "error hierarchy: its parent is of type gateway.request; want router.decide"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestTracesWithNoSpanOfTheConventionArePassedOver(t *testing.T) {
	stranger := &traces.Span{Name: "no ids, no times", ParentID: spanID(9)}
	if r := run(t, "cp2", append(sound("cp2"), stranger)); r.Errors != 0 || r.Checked != 3 || r.Spans != 4 {
		t.Errorf("got %+v", r)
	}
}

func TestNothingToCheckIsAnError(t *testing.T) {
	for want, spans := range map[string][]*traces.Span{
		"error empty: the input has no spans; a program must call Shutdown or Drain before it exits": nil,
		"error empty: no span is of the cp2 convention":                                              chain(named("GET", 0)),
	} {
		if r := run(t, "cp2", spans); findings(r) != want || r.Errors != 1 {
			t.Errorf("got %q, want %q", findings(r), want)
		}
	}
}
