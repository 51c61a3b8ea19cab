package wire

import (
	"cmp"
	"maps"
	"slices"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/json/skim"
	"github.com/otelgraph/otelgraph/internal/llm/provider"
)

// responseBuilder puts the JSON values of one response, whole or streamed,
// together as an event.Response.
type responseBuilder struct {
	content bool
	// kind is that of the request, if known.
	kind event.Kind
	// facts has everything but the choices.
	facts event.Response
	// overhead is usage that the provider reports apart from that in facts.
	// fallback has counts from outside the model's own output, for those it lacks.
	overhead, fallback event.Usage
	// webSearches were counted in the output, by a provider whose usage omits them.
	webSearches int64
	// gatewayCharge is from a header, and wins over a charge in the body.
	gatewayCharge event.Optional[float64]
	err           error

	// choice is the one being added to: first, or one of others.
	*choice
	first  choice
	others map[int64]*choice
	// kept counts the bytes of text, and items the parts and calls, in all choices.
	kept, items int

	lost Loss

	// known is set once a value had a provider's shape, streamed once one was a
	// fragment of a response, and last once one said that no more follow.
	known, streamed, last bool
	// chat is set once a value had a list of choices, and chosen once one had a choice.
	chat, chosen bool
	// complete is set by a value that only a finished response has.
	complete bool
	// background is set when the provider runs the request apart from its connection.
	background bool

	// chunks describe what the latest value added to the first choice.
	chunks []event.Chunk
}

// choice is one of the alternative messages of a response.
type choice struct {
	finishReason string
	parts        []*part
	calls        []*call
	audio        int // bytes of streamed audio, as base64
	// lostIndex is the index of the latest call that was dropped.
	lostIndex event.Optional[int64]
}

type part struct {
	event.Part
	text Text
	// index is the provider's number for a server tool's part, if fragments may follow.
	index event.Optional[int64]
}

type call struct {
	// index is the provider's number for the call among a stream's fragments.
	index     int64
	id, name  string
	arguments Text
	// unread is set when the arguments came in a form that is not put together.
	unread bool
}

// add adds one value, choosing the format by its shape.
func (b *responseBuilder) add(v skim.Value) {
	b.choice, b.chunks = &b.first, b.chunks[:0]
	for _, f := range formats {
		if f.add(b, v) {
			break
		}
	}
	b.addInvocationMetrics(v)
	if e := v.Get("error"); e.Size() > 0 {
		b.fail(e)
	} else if v.Get("type").Is("error") || v.Get("object").Is("error") {
		b.fail(v)
	}
}

// eachChoice calls add for each item of a list, with that item's choice selected.
func (b *responseBuilder) eachChoice(list skim.Value, add func(*responseBuilder, skim.Value)) {
	position, previous := int64(0), int64(-1)
	for item := range list.Items() {
		index, ok := item.Get("index").Int()
		if !ok || index == previous && !item.Get("delta").Exists() { // Some servers number every choice 0.
			index = position
		} else {
			previous = index
		}
		if position++; b.selectChoice(index) {
			add(b, item)
		}
	}
	b.choice = &b.first
}

func (b *responseBuilder) selectChoice(index int64) bool {
	switch {
	case index == 0:
		b.choice = &b.first
		return true
	case b.others[index] != nil:
	case len(b.others) == maxChoices-1:
		b.lost |= lostChoices
		return false
	case b.others == nil:
		b.others = map[int64]*choice{index: {}}
	default:
		b.others[index] = new(choice)
	}
	b.choice = b.others[index]
	return true
}

// identify records the response's id and model. A stream repeats them.
func (b *responseBuilder) identify(id, model skim.Value) {
	b.known = true
	if b.facts.ID == "" {
		b.facts.ID = id.Text()
	}
	if b.facts.Model == "" {
		b.facts.Model = model.Text()
	}
}

func (b *responseBuilder) setServiceTier(tier skim.Value) {
	if tier.Size() > 0 && !tier.Is(b.facts.ServiceTier) {
		b.facts.ServiceTier = tier.Text()
	}
}

func (b *responseBuilder) finish(reason skim.Value) {
	if reason.Size() > 0 {
		b.finishReason = provider.FinishReason(reason.Text())
	}
}

// isFinished reports whether every choice has its finish reason.
func (b *responseBuilder) isFinished() bool {
	for _, c := range b.others {
		if c.finishReason == "" {
			return false
		}
	}
	return b.first.finishReason != ""
}

// grow returns the chunk for the latest value, which has added to the message.
// Only the first choice has chunks, so it is nil for another.
func (b *responseBuilder) grow() *event.Chunk {
	if b.choice != &b.first {
		return nil
	}
	if len(b.chunks) == 0 {
		b.chunks = append(b.chunks, event.Chunk{})
	}
	return &b.chunks[len(b.chunks)-1]
}

// appendText appends a fragment of text or reasoning to the message.
func (b *responseBuilder) appendText(kind event.PartKind, v skim.Value) {
	if v.Kind() != skim.String || v.Size() == 0 {
		return
	}
	if b.grow(); b.content {
		b.addPart(event.Part{Kind: kind, Text: v.Text()})
	}
}

// addParts appends whole parts to the message.
func (b *responseBuilder) addParts(parts []event.Part) {
	for _, p := range parts {
		if b.grow(); b.content {
			b.addPart(p)
		}
	}
}

// addPart joins text to the text before it, and reasoning likewise. It returns
// nil if the part was dropped.
func (b *responseBuilder) addPart(p event.Part) *part {
	switch chunk := b.grow(); {
	case chunk == nil:
	case p.Kind == event.PartText:
		chunk.Text += p.Text
	case p.Kind == event.PartReasoning:
		chunk.Reasoning += p.Text
	}
	text, joins := p.Text, p.Kind == event.PartText || p.Kind == event.PartReasoning
	if n := len(b.parts); n == 0 || !joins || b.parts[n-1].Kind != p.Kind {
		if !b.admit(n, len(p.URL)+len(p.FileID)+len(p.MediaType)+len(p.Detail)+len(p.ToolName)+len(p.ToolCallID)) {
			b.lost |= lostParts
			return nil
		}
		p.Text = ""
		b.parts = append(b.parts, &part{Part: p})
	}
	last := b.parts[len(b.parts)-1]
	b.extend(&last.text, text)
	return last
}

// admit counts one more part or call, with labels of the given size, in a list
// that has n. It reports false if a bound forbids that.
func (b *responseBuilder) admit(n, size int) bool {
	if n == maxItems || b.items == 4*maxItems || b.kept+size > 2*contentBytes {
		return false
	}
	b.items, b.kept = b.items+1, b.kept+size
	return true
}

func (b *responseBuilder) extend(t *Text, s string) {
	// The slack admits a string that a scanner has already truncated and marked.
	const slack = 64 << 10
	b.kept += t.appendWithin(s, contentBytes+slack-b.kept)
}

// beginServerTool adds a server tool's call or result, whose text may follow in
// fragments with the same index.
func (b *responseBuilder) beginServerTool(index int64, p event.Part) {
	if b.grow(); !b.content {
		return
	}
	if b.streamed && p.Text == "{}" {
		p.Text = ""
	}
	if added := b.addPart(p); added != nil {
		added.index = event.Some(index)
	}
}

// continueBlock adds a fragment to the tool call or the server tool's part that has
// the index.
func (b *responseBuilder) continueBlock(index int64, fragment skim.Value) {
	if n := len(b.parts); n > 0 && b.parts[n-1].index == event.Some(index) {
		b.grow()
		b.extend(&b.parts[n-1].text, textOrJSON(fragment))
		return
	}
	b.continueCall(b.callAt(index), fragment)
}

// beginCall adds a tool call, with as much of its arguments as has come.
func (b *responseBuilder) beginCall(index int64, id, name string, arguments skim.Value) {
	if b.grow(); !b.admit(len(b.calls), len(id)+len(name)) {
		b.lost, b.lostIndex = b.lost|lostCalls, event.Some(index)
		return
	}
	c := &call{index: index, id: id, name: name}
	b.calls = append(b.calls, c)
	b.continueCall(c, arguments)
}

// callAt returns the latest call with the index, or nil.
func (b *responseBuilder) callAt(index int64) *call {
	if b.lostIndex == event.Some(index) {
		return nil // An earlier call may share the index, and must not get this one's arguments.
	}
	for _, c := range slices.Backward(b.calls) {
		if c.index == index {
			return c
		}
	}
	return nil
}

func (b *responseBuilder) continueCall(c *call, arguments skim.Value) {
	chunk := b.grow()
	if c == nil {
		return
	}
	piece := event.ToolCall{ID: c.id, Name: c.name}
	if b.content {
		piece.Arguments = textOrJSON(arguments)
		b.extend(&c.arguments, piece.Arguments)
	}
	switch {
	case chunk == nil:
	case chunk.ToolCall == event.ToolCall{}:
		chunk.ToolCall = piece
	default: // One value has pieces of several calls.
		b.chunks = append(b.chunks, event.Chunk{ToolCall: piece})
	}
}

// response returns the response so far.
func (b *responseBuilder) response() event.Response {
	r := b.facts
	r.Usage, r.Charge = b.usage(), cmp.Or(b.gatewayCharge, r.Charge)
	first := b.first.build(b.content)
	r.Message, r.FinishReason = first.Message, first.FinishReason
	if len(b.others) > 0 {
		for _, index := range slices.Sorted(maps.Keys(b.others)) {
			r.OtherChoices = append(r.OtherChoices, b.others[index].build(b.content))
		}
	}
	return r
}

func (c *choice) build(content bool) event.Choice {
	var m event.Message
	for _, p := range c.parts {
		whole := p.Part
		whole.Text = p.text.String()
		m.Parts = append(m.Parts, whole)
	}
	if c.audio > 0 {
		m.Parts = append(m.Parts, event.Part{Kind: event.PartAudio, InlineBytes: c.audio})
	}
	for _, call := range c.calls {
		whole := event.ToolCall{ID: call.id, Name: call.name, Arguments: call.arguments.String()}
		if content && whole.Arguments == "" && !call.unread && c.finishReason != "" {
			whole.Arguments = "{}" // A stream sends no fragment for a call without arguments.
		}
		m.ToolCalls = append(m.ToolCalls, whole)
	}
	if len(m.Parts) > 0 || len(m.ToolCalls) > 0 {
		m.Role = event.RoleAssistant
	}
	// Not every API has a word for a stop to call tools.
	if len(c.calls) > 0 && c.finishReason == event.FinishStop {
		return event.Choice{Message: m, FinishReason: event.FinishToolCalls}
	}
	return event.Choice{Message: m, FinishReason: c.finishReason}
}
