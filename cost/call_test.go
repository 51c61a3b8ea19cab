package cost_test

import (
	"cmp"
	"strings"
	"testing"

	"github.com/otelgraph/otelgraph/cost"
	"github.com/otelgraph/otelgraph/event"
)

// feedOf returns a feed of providers that each have the model "m" at their prices.
func feedOf(providers ...[3]string) *cost.Card {
	var list []string
	for _, p := range providers {
		id, pattern, prices := p[0], p[1], p[2]
		list = append(list, `{"id":"`+id+`","api_pattern":"`+pattern+`","models":[{"id":"m","match":{"equals":"m"},"prices":{`+prices+`}}]}`)
	}
	return must(cost.Read(strings.NewReader("[" + strings.Join(list, ",") + "]")))
}

const million = 1_000_000

// unpriced stands for no cost in a table.
const unpriced = -1

func checkCall(t *testing.T, name string, card *cost.Card, req event.Request, resp event.Response, want float64, wantGap event.CostGap) {
	t.Helper()
	req.Model = cmp.Or(req.Model, "m")
	c, gap := card.PriceCall(&req, &resp, noon)
	got := float64(unpriced)
	if c != nil {
		got = c.Total
		if parts := c.Input + c.Output + c.CacheRead + c.CacheWrite + c.Reasoning + c.Fee; !near(parts, got) {
			t.Errorf("%s: the parts sum to %v, and the total is %v", name, parts, got)
		}
	}
	if !near(got, want) || gap != wantGap {
		t.Errorf("%s: got $%v with the gap %q, want $%v with %q", name, got, gap, want, wantGap)
	}
}

func TestTheServiceOrItsHostChoosesThePriceList(t *testing.T) {
	feed := feedOf(
		[3]string{"openai", "https://api.openai.com", `"input_mtok":1`},
		[3]string{"groq", "https://api.groq.com", `"input_mtok":2`},
		[3]string{"huggingface_nebius", "https://router.huggingface.co/nebius", `"input_mtok":3`},
		[3]string{"newcomer", "https://api.newcomer.test", `"input_mtok":4`},
		[3]string{"lookahead", "(?!x)", `"input_mtok":5`},
	)
	own := must(cost.New(cost.Entry{Provider: "openai", Model: "m", Input: 1}, cost.Entry{Provider: "mistral", Model: "m", Input: 6}))
	for name, tt := range map[string]struct {
		card                *cost.Card
		service, host, path string
		want                float64
	}{
		"an unknown host":            {feed, "", "localhost", "", 1},
		"a known service":            {feed, "groq", "api.groq.com", "/openai", 2},
		"a service with no list":     {feed, "crusoe", "inference.crusoecloud.com", "/v1", unpriced},
		"a router's path":            {feed, "huggingface", "router.huggingface.co", "/nebius", 3},
		"a host only the feed knows": {feed, "", "API.newcomer.test", "", 4},
		"a name that the user gave":  {feed, "groq", "api.openai.com", "/v1", 2},
		"a pattern that Go lacks":    {feed, "lookahead", "", "", 5},
		"entries, another service":   {own, "groq", "api.groq.com", "/openai", unpriced},
		"entries, a reseller":        {own, "azure.ai.openai", "a.openai.azure.com", "/openai", 1},
		"entries, a short name":      {own, "mistral_ai", "api.mistral.ai", "/v1", 6},
	} {
		req := event.Request{Provider: "openai", Service: tt.service, ServerAddress: tt.host, ServerPath: tt.path}
		gap := map[bool]event.CostGap{true: event.GapNoPrice}[tt.want == unpriced]
		checkCall(t, name, tt.card, req, event.Response{Usage: usage(million, 0, 0, 0, 0)}, tt.want, gap)
	}
}

func TestBedrockIsPricedByTheIDAskedFor(t *testing.T) {
	card := must(cost.New(cost.Entry{Model: "m", Input: 1}, cost.Entry{Model: "answered", Input: 2}))
	resp := event.Response{Model: "answered", Usage: usage(million, 0, 0, 0, 0)}
	checkCall(t, "Bedrock", card, event.Request{Service: "aws.bedrock"}, resp, 1, "")
	checkCall(t, "a router on Bedrock", card, event.Request{Service: "aws.bedrock", Model: "arn:router"}, resp, 2, "")
	checkCall(t, "elsewhere", card, event.Request{}, resp, 2, "")
}

func TestEveryRateWithACountApplies(t *testing.T) {
	type details = event.UsageDetails
	const text = `"input_mtok":1,"output_mtok":2,`
	// Each call has 4 million tokens of input and of output, which is $12 as plain text.
	for name, tt := range map[string]struct {
		prices        string
		read, written int64
		details       details
		want          float64
		gap           event.CostGap
	}{
		"audio in":                 {prices: text + `"input_audio_mtok":11`, details: details{Audio: event.MediaTokens{Input: million}}, want: 22},
		"images out":               {prices: text + `"output_image_mtok":32`, details: details{Image: event.MediaTokens{Output: million}}, want: 42},
		"video with no rate":       {prices: text + `"input_audio_mtok":11`, details: details{Video: event.MediaTokens{Input: million}}, want: 12},
		"text apart from media":    {prices: text + `"input_text_mtok":0`, details: details{Image: event.MediaTokens{Input: million}}, want: 9},
		"more audio than input":    {prices: text + `"input_audio_mtok":11`, details: details{Audio: event.MediaTokens{Input: 9 * million}}, want: 52},
		"a tool's input":           {prices: text + `"input_tool_mtok":0`, details: details{ToolInput: million}, want: 11},
		"citations":                {prices: text + `"output_citation_mtok":0`, details: details{Citation: million}, want: 10},
		"searches":                 {prices: text + `"web_searches_kcount":1000`, details: details{WebSearches: 2}, want: 14},
		"searches with no rate":    {prices: text + `"social_searches_kcount":1000`, details: details{WebSearches: 2, SocialSearches: 1}, want: 13, gap: event.GapNoRate},
		"files and code":           {prices: text + `"storage_searches_kcount":1000,"code_executions_kcount":3000`, details: details{FileSearches: 1, CodeExecutions: 1}, want: 16},
		"an unknown key":           {prices: text + `"input_smell_mtok":1`, want: 12, gap: event.GapUnknownPrice},
		"a misspelled key":         {prices: `"input_mtoks":1,"output_mtok":2`, want: 8, gap: event.GapUnknownPrice},
		"only unknown keys":        {prices: `"audio_hours":1`, want: unpriced, gap: event.GapUnknownPrice},
		"output with no rate":      {prices: `"input_mtok":1`, want: 4, gap: event.GapNoRate},
		"sold by the request":      {prices: `"requests_kcount":5000`, want: 5},
		"an hour with no rate":     {prices: text + `"cache_write_mtok":3`, written: million, details: details{CacheWriteHour: million}, want: 14, gap: event.GapNoRate},
		"an hour and five minutes": {prices: text + `"cache_write_5m_mtok":3,"cache_write_1h_mtok":5`, written: 2 * million, details: details{CacheWriteHour: million}, want: 18},
		"cached audio": {
			prices: text + `"input_audio_mtok":11,"cache_read_mtok":0,"cache_audio_read_mtok":4`, read: 2 * million,
			details: details{Audio: event.MediaTokens{Input: 2 * million, CacheRead: million}}, want: 1 + 11 + 4 + 8,
		},
		"audio that must be cached": {
			prices: text + `"input_audio_mtok":11,"cache_read_mtok":0,"cache_audio_read_mtok":4`, read: 3 * million,
			details: details{Audio: event.MediaTokens{Input: 2 * million}}, want: 11 + 4 + 8,
		},
	} {
		u := usage(4*million, 4*million, tt.read, tt.written, 0)
		u.Details = tt.details
		checkCall(t, name, feedOf([3]string{"p", "", tt.prices}), event.Request{Provider: "p"}, event.Response{Usage: u}, tt.want, tt.gap)
	}
}

func TestWhatAResponseSaysOfItsPrice(t *testing.T) {
	card := must(cost.New(
		cost.Entry{Model: "m", Input: 1, Output: 2, WebSearch: event.Some(0.5), CacheWriteHour: event.Some(7.0)},
		cost.Entry{Model: "advisor", Input: 10}, cost.Entry{Model: "free"}, cost.Entry{Model: "sorter", SearchUnit: event.Some(0.25)},
	))
	u := usage(million, 0, 0, 0, 0)
	searching := usage(million, 0, 0, million, 0)
	searching.Details = event.UsageDetails{WebSearches: 2, CacheWriteHour: million}
	units := event.Usage{Details: event.UsageDetails{SearchUnits: event.Some[int64](2)}}
	for name, tt := range map[string]struct {
		card *cost.Card
		resp event.Response
		want float64
		gap  event.CostGap
	}{
		"a stated charge":           {card, event.Response{Usage: u, Charge: event.Some(0.5), ServiceTier: "flex"}, 0.5, ""},
		"a stated zero, no card":    {nil, event.Response{Charge: event.Some(0.0)}, 0, ""},
		"an impossible charge":      {card, event.Response{Usage: u, Charge: event.Some(-2.0)}, 1, ""},
		"no card":                   {nil, event.Response{Usage: u}, unpriced, event.GapNoRateCard},
		"no usage":                  {card, event.Response{}, unpriced, event.GapNoUsage},
		"zeros for usage":           {card, event.Response{Usage: usage(0, 0, 0, 0, 0)}, unpriced, event.GapNoUsage},
		"a prompt that was stopped": {card, event.Response{Usage: usage(0, 0, 0, 0, 0), FinishReason: "content_filter"}, 0, ""},
		"pending":                   {card, event.Response{Pending: true}, unpriced, event.GapPending},
		"the standard tier":         {card, event.Response{Usage: u, ServiceTier: "SERVICE_TIER_STANDARD"}, 1, ""},
		"another tier":              {card, event.Response{Usage: u, ServiceTier: "priority"}, unpriced, event.GapServiceTier},
		"a free model's tier":       {card, event.Response{Model: "free", Usage: u, ServiceTier: "priority"}, 0, ""},
		"an advisor":                {card, event.Response{Usage: u, OtherModels: []event.ModelUsage{{Model: "advisor", Usage: u}}}, 11, ""},
		"an unknown advisor":        {card, event.Response{Usage: u, OtherModels: []event.ModelUsage{{Model: "other", Usage: u}}}, 1, event.GapNoRate},
		"an entry's further rates":  {card, event.Response{Usage: searching}, 8, ""},
		"search units":              {card, event.Response{Model: "sorter", Usage: units}, 0.5, ""},
		"search units, no rate":     {card, event.Response{Usage: units}, unpriced, event.GapNoRate},
	} {
		checkCall(t, name, tt.card, event.Request{}, tt.resp, tt.want, tt.gap)
	}
}

func TestCurrentFollowsItsFunction(t *testing.T) {
	var latest *cost.Card
	card := new(cost.Card).Or(cost.Current(func() *cost.Card { return latest }))
	resp := event.Response{Usage: usage(million, 0, 0, 0, 0)}
	checkCall(t, "before any card", card, event.Request{}, resp, unpriced, event.GapNoPrice)
	for _, usd := range []float64{1, 2} {
		latest = must(cost.New(cost.Entry{Model: "m", Input: usd}))
		checkCall(t, "with a new card", card, event.Request{}, resp, usd, "")
	}
}
