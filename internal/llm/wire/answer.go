package wire

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/json/skim"
	"github.com/otelgraph/otelgraph/internal/llm/provider"
)

// answer folds the JSON values of one response, whole or streamed, into an
// event.Response.
type answer struct {
	content bool
	// facts has everything but the message.
	facts event.Response
	// overhead is usage that the provider reports apart from that in facts.
	overhead event.Usage
	err      error

	parts []*part
	calls []*call
	kept  int // bytes of text in parts and calls
	audio int // bytes of streamed audio, as base64

	lost Loss
	// lostIndex is the index of the latest call that was left out.
	lostIndex int64

	// known is set once a value had a provider's shape, piecewise once one was a
	// fragment of an answer, and last once one said that no more follow.
	known, piecewise, last bool
	// chat is set once a value had a list of choices, and chosen once one had a choice.
	chat, chosen bool

	// grew and delta describe what the latest value added to the message.
	grew  bool
	delta string
}

type part struct {
	event.Part
	text Text
}

type call struct {
	// index is the provider's number for the call among a stream's fragments.
	index     int64
	id, name  string
	arguments Text
	// unread is set when the arguments came in a form that is not put together.
	unread bool
}

// fold adds one value, choosing the provider by its shape.
func (a *answer) fold(v skim.Value) {
	a.grew, a.delta = false, ""
	kind := v.Get("type")
	switch {
	case v.Get("choices").Exists():
		a.foldChat(v)
	case v.Get("object").Is("response"):
		a.foldResponse(v)
	case kind.HasPrefix("response."):
		a.foldResponseEvent(kind, v)
	case slices.ContainsFunc(anthropicTypes, kind.Is):
		a.foldAnthropic(kind, v)
	case v.Get("embedding", "embeddings").Exists(), v.Get("data").First().Get("embedding").Exists():
		a.foldEmbedding(v)
	case v.Get("candidates", "promptFeedback", "usageMetadata").Exists():
		a.foldGemini(v)
	case v.Get("done").Kind() == skim.Bool:
		a.foldOllama(v)
	default:
		a.foldGeneric(v)
	}
	if e := v.Get("error"); e.Size() > 0 {
		a.fail(e)
	} else if kind.Is("error") || v.Get("object").Is("error") {
		a.fail(v)
	}
}

// identify records the response's id and model. A stream repeats them.
func (a *answer) identify(id, model skim.Value) {
	a.known = true
	if a.facts.ID == "" {
		a.facts.ID = id.Text()
	}
	if a.facts.Model == "" {
		a.facts.Model = model.Text()
	}
}

func (a *answer) finish(reason skim.Value) {
	if reason.Size() > 0 {
		a.facts.FinishReason = provider.FinishReason(reason.Text())
	}
}

// fail records the first error: a string, or an object with a message.
func (a *answer) fail(e skim.Value) {
	a.last = true
	if a.err != nil {
		return
	}
	kind, code := e.Get("type", "status").Text(), textOrJSON(e.Get("code"))
	message := cmp.Or(e.Text(), e.Get("message", "Message", "detail", "error").Text())
	status := a.facts.HTTPStatus
	if status < http.StatusBadRequest {
		status = cmp.Or(impliedStatus(e), status)
	}
	a.err = NewError(provider.Category(status, kind+" "+code+" "+message), a.facts.HTTPStatus, cmp.Or(message, code, kind))
}

// impliedStatus returns the status that an error within a successful response
// would have had as a response of its own, or 0.
func impliedStatus(e skim.Value) int {
	if n, ok := e.Get("code").Int(); ok && 400 <= n && n < 600 {
		return int(n) // Gemini gives it, and a gateway passes on the upstream one.
	}
	switch code := e.Get("code").Text(); {
	case e.Get("type").Is("not_found_error"):
		return http.StatusNotFound
	case strings.Contains(code, "image"), strings.Contains(code, "policy"), code == "data_residency_mismatch":
		// A failed response of OpenAI's that would fail again.
		return http.StatusBadRequest
	}
	return 0
}

// say appends a fragment of text or reasoning to the message.
func (a *answer) say(kind event.PartKind, v skim.Value) {
	if v.Kind() != skim.String || v.Size() == 0 {
		return
	}
	a.grew = true
	if a.content {
		a.addPart(event.Part{Kind: kind, Text: v.Text()})
	}
}

// addParts appends whole parts to the message.
func (a *answer) addParts(parts []event.Part) {
	for _, p := range parts {
		a.grew = true
		if a.content {
			a.addPart(p)
		}
	}
}

// addPart joins text to the text before it, and reasoning likewise.
func (a *answer) addPart(p event.Part) {
	if p.Kind == event.PartText {
		a.delta += p.Text
	}
	if n := len(a.parts); n == 0 || p.Kind.IsMedia() || a.parts[n-1].Kind != p.Kind {
		if n == maxItems {
			a.lost |= lostParts
			return
		}
		a.parts = append(a.parts, &part{Part: p})
	}
	a.extend(&a.parts[len(a.parts)-1].text, p.Text)
}

func (a *answer) extend(t *Text, s string) {
	// The slack admits a string that a scanner has already cut and marked.
	const slack = 64 << 10
	a.kept += t.appendWithin(s, contentBytes+slack-a.kept)
}

// beginCall adds a tool call, with as much of its arguments as has come.
func (a *answer) beginCall(index int64, id, name, arguments skim.Value) {
	a.grew = true
	if len(a.calls) == maxItems || a.kept+id.Size()+name.Size() > 2*contentBytes {
		a.lost, a.lostIndex = a.lost|lostCalls, index
		return
	}
	c := &call{index: index, id: id.Text(), name: name.Text()}
	a.kept += len(c.id) + len(c.name)
	a.calls = append(a.calls, c)
	a.continueCall(c, arguments)
}

// callAt returns the latest call with the index, or nil.
func (a *answer) callAt(index int64) *call {
	if a.lost&lostCalls != 0 && index == a.lostIndex {
		return nil // An earlier call may share the index, and must not get this one's arguments.
	}
	for _, c := range slices.Backward(a.calls) {
		if c.index == index {
			return c
		}
	}
	return nil
}

func (a *answer) continueCall(c *call, arguments skim.Value) {
	a.grew = true
	if a.content && c != nil {
		a.extend(&c.arguments, textOrJSON(arguments))
	}
}

// response returns the answer so far.
func (a *answer) response() event.Response {
	r := a.facts
	if r.Usage.Total.IsSet() {
		r.Usage = r.Usage.Add(a.overhead)
	}
	for _, p := range a.parts {
		whole := p.Part
		whole.Text = p.text.String()
		r.Message.Parts = append(r.Message.Parts, whole)
	}
	if a.audio > 0 {
		r.Message.Parts = append(r.Message.Parts, event.Part{Kind: event.PartAudio, InlineBytes: a.audio})
	}
	for _, c := range a.calls {
		whole := event.ToolCall{ID: c.id, Name: c.name, Arguments: c.arguments.String()}
		if a.content && whole.Arguments == "" && !c.unread && r.FinishReason != "" {
			whole.Arguments = "{}" // A stream sends no fragment for a call without arguments.
		}
		r.Message.ToolCalls = append(r.Message.ToolCalls, whole)
	}
	if len(r.Message.Parts) > 0 || len(a.calls) > 0 {
		r.Message.Role = event.RoleAssistant
	}
	// Only OpenAI's chat API and Anthropic have a word for a stop to call tools.
	if len(a.calls) > 0 && r.FinishReason == event.FinishStop {
		r.FinishReason = event.FinishToolCalls
	}
	return r
}
