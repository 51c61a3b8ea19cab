package redact_test

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/google/go-cmp/cmp"
	"go.opentelemetry.io/otel/attribute"
	"pgregory.net/rapid"

	"github.com/otelgraph/otelgraph/redact"
)

const emailPattern = `[a-z]+@example\.com`

// rules returns the policy that most tests use, with more options.
func rules(opts ...redact.Option) *redact.Policy {
	p, err := redact.New(append(opts, redact.WithKeys("token", "user.name"), redact.WithPatterns(emailPattern, `4111\d{12}`))...)
	if err != nil {
		panic(err)
	}
	return p
}

func sha(s string) string { return fmt.Sprintf("sha256:%x", sha256.Sum256([]byte(s))) }

// masked writes each █ as the mask.
func masked(s string) string { return strings.ReplaceAll(s, "█", "[REDACTED]") }

func TestNewNamesTheBadOptionAndNotItsValue(t *testing.T) {
	for want, opt := range map[string]redact.Option{
		"key 2 is empty":                redact.WithKeys("a", " "),
		"key 1 has a wildcard":          redact.WithKeys("*.canary"),
		"expression: missing closing )": redact.WithPatterns("(canary"),
		"pattern 1 matches empty text":  redact.WithPatterns("(canary)?"),
		"Mode(9) is not a mode":         redact.WithMode(9),
		"Level(0) is not a level":       redact.WithMinLevel(0),
		"WithLabel":                     redact.WithLabel(`"canary"`),
	} {
		p, err := redact.New(nil, opt)
		if p != nil || err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "canary") {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestNilPolicyHasNoRules(t *testing.T) {
	const text = `{"token":"ada@example.com"}`
	for _, p := range []*redact.Policy{nil, {}} {
		plain, hit := p.Text(text)
		doc, fields := p.JSON(text)
		kv, keep, kvHit := p.Attribute(attribute.String("token", text))
		if plain != text || doc != text || kv.Value.AsString() != text || hit || kvHit || !keep || fields != nil {
			t.Errorf("policy %v changed something: %s %s %v", p, plain, doc, kv)
		}
	}
}

func TestOverlappingMatchesAreReplacedAsOne(t *testing.T) {
	got, hit := rules(redact.WithPatterns(`com \d+`, `RED`)).Text("to ada@example.com 123, bob@example.com.")
	if want := masked("to █, █."); got != want || !hit {
		t.Errorf("got %q, %t; want %q", got, hit, want)
	}
}

func TestJSON(t *testing.T) {
	for _, tt := range []struct{ in, want, fields string }{
		{`{ "Token" : "x", "n": 1.50 }`, `{ "Token" : "█", "n": 1.50 }`, "Token"},
		{`{"token":{"a":["}",1]},"b":null}`, `{"token":"█","b":null}`, "token"},
		{`{"t\u006fken":true,"auth.token":2}`, `{"t\u006fken":"█","auth.token":"█"}`, "token auth.token"},
		{`{"user":[{"name":"a"}],"name":"b"}`, `{"user":[{"name":"█"}],"name":"b"}`, "user.0.name"},
		{`["a","\ud83d\ude00\nada\u0040example.com"]`, `["a","😀\n█"]`, "1"},
		{`{"ada@example.com":{"card":4111111111111111}}`, `{"█":{"card":"█"}}`, "█ █.card"},
		{`{"args":"{\"token\":\"a\\\"b\",\"n\":1}"}`, `{"args":"{\"token\":\"█\",\"n\":1}"}`, "args.token"},
		{`{"text":"Use {\"token\": \"x\"} now"}`, `{"text":"Use {\"token\": \"█\"} now"}`, "text.token"},

		{`write to ada@example.com`, `write to █`, ""},
		{`{"a":1,"token":"cut sho`, `{"a":1,"token":"█`, "token"},
		{`{"token":{"a":"}","b":[1,`, `{"token":█`, "token"},
		{`{"args":"{\"token\":\"a\\\"b\",\"n\":`, `{"args":"{\"token\":\"█\",\"n\":`, "token"},
		{`{'token': 'x', 'n': 1}`, `{'token': '█', 'n': 1}`, "token"},
		{"GET /a?token=x&n=1 --token=y {Token:z N:1}", "GET /a?token=█&n=1 --token=█ {Token:█ N:1}", "token Token"},
		{"token: two words\nn: 1", "token: █\nn: 1", "token"},
	} {
		got, fields := rules().JSON(tt.in)
		if got != masked(tt.want) || !slices.Equal(fields, strings.Split(masked(tt.fields), " ")) {
			t.Errorf("%s\n got %s %q\nwant %s %q", tt.in, got, fields, masked(tt.want), masked(tt.fields))
		}
	}
}

// A rule for the key "token" removes the token and no count of tokens.
func TestTokenRuleSparesUsageCounts(t *testing.T) {
	p := rules()
	const in = `{"input_tokens":61,"token":"x","token_count":2,"tokens":63}`
	want := masked(strings.Replace(in, "x", "█", 1))
	snapshot, _ := p.Snapshot(map[string]any{"input_tokens": 61, "token": "x", "token_count": 2, "tokens": 63})
	doc, _ := p.JSON(in)
	cut, _ := p.JSON(in[:len(in)-1])
	if snapshot != want || doc != want || cut+"}" != want {
		t.Errorf("got %s, %s and %s; want %s", snapshot, doc, cut, want)
	}
	for _, key := range []string{"gen_ai.usage.input_tokens", "openwop.cost.tokens.total", "gen_ai.token.type"} {
		if got, keep, hit := p.Attribute(attribute.Int(key, 61)); got.Value.AsInt64() != 61 || !keep || hit {
			t.Errorf("%s became %v", key, got.Value)
		}
	}
}

// Each mode treats a value the same way, and gives it the same hash, through
// every method.
func TestModes(t *testing.T) {
	const in = `{"a":["to ada@example.com"],"token":"x","user":{"name":[1,2]}}`
	for _, tt := range []struct {
		opt        redact.Option
		want, attr string
	}{
		{redact.WithMode(redact.Mask), masked(`{"a":["to █"],"token":"█","user":{"name":"█"}}`), masked("█")},
		{redact.WithMode(redact.Omit), `{"a":["to "],"user":{}}`, ""},
		{redact.WithMode(redact.Passthrough), in, "x"},
		{
			redact.WithMode(redact.Hash),
			fmt.Sprintf(`{"a":["to %s"],"token":%q,"user":{"name":%q}}`, sha("ada@example.com"), sha("x"), sha("[1,2]")), sha("x"),
		},
		{
			redact.WithLabel("gdpr"),
			strings.ReplaceAll(`{"a":["to █"],"token":"█","user":{"name":"█"}}`, "█", "[REDACTED by gdpr]"), "[REDACTED by gdpr]",
		},
	} {
		p, wantFields := rules(tt.opt), []string{"a.0", "token", "user.name"}
		if got, fields := p.JSON(in); got != tt.want || !slices.Equal(fields, wantFields) {
			t.Errorf("JSON = %s %q, want %s", got, fields, tt.want)
		}
		if got, fields := p.Snapshot(decode(t, in)); got != tt.want || !slices.Equal(fields, wantFields) {
			t.Errorf("Snapshot = %s %q, want %s", got, fields, tt.want)
		}
		if got, keep, hit := p.Attribute(attribute.String("app.TOKEN", "x")); got.Value.AsString() != tt.attr || keep != (tt.attr != "") || !hit {
			t.Errorf("Attribute = %v, %t, %t; want %s", got.Value, keep, hit, tt.attr)
		}
	}
}

func TestAttributeReachesIntoSlicesAndMaps(t *testing.T) {
	build := func(secret, email string) attribute.KeyValue {
		return attribute.Map("app.user",
			attribute.String("name", secret),
			attribute.StringSlice("to", []string{"a", email}),
			attribute.ByteSlice("raw", []byte(email)),
			attribute.Slice("list", attribute.IntValue(1), attribute.MapValue(attribute.Bool(email, true))),
			attribute.String("body", `{"token":"`+secret+`"}`),
		)
	}
	in := build("x", "ada@example.com")
	got, keep, hit := rules().Attribute(in)
	if want := build(masked("█"), masked("█")); got.Value.String() != want.Value.String() || !keep || !hit {
		t.Errorf("got %v, %t, %t\nwant %v", got.Value, keep, hit, want.Value)
	}
	if in.Value.String() != build("x", "ada@example.com").Value.String() {
		t.Errorf("the caller's attribute became %v", in.Value)
	}
}

type fataler interface{ Fatalf(string, ...any) }

func decode(t fataler, text string) (v any) {
	d := json.NewDecoder(strings.NewReader(text))
	d.UseNumber()
	if err := d.Decode(&v); err != nil || !json.Valid([]byte(text)) {
		t.Fatalf("invalid JSON %q: %v", text, err)
	}
	return v
}

func anyJSON(depth int) *rapid.Generator[any] {
	scalar := rapid.SampledFrom([]any{nil, true, json.Number("-1.5e3"), "", `\`, `"}`, "it's", "語\n"})
	if depth == 0 {
		return scalar
	}
	keys, inner := rapid.SampledFrom([]string{"a", "token", "TOKEN", "Token", "Z", "tokens", `"`}), anyJSON(depth-1)
	return rapid.OneOf(scalar, rapid.SliceOfN(inner, 0, 3).AsAny(), rapid.MapOfN(keys, inner, 0, 6).AsAny())
}

// withoutTokens is what omitting the key "token" means, on a decoded value.
func withoutTokens(v any) any {
	switch v := v.(type) {
	case []any:
		for _, item := range v {
			withoutTokens(item)
		}
	case map[string]any:
		for key, item := range v {
			if withoutTokens(item); strings.EqualFold(key, "token") {
				delete(v, key)
			}
		}
	}
	return v
}

func TestOmitDropsOnlyTheKeyFromAnyDocument(t *testing.T) {
	p, values := rules(redact.WithMode(redact.Omit)), anyJSON(3)
	rapid.Check(t, func(t *rapid.T) {
		v := values.Draw(t, "value")
		text, _ := json.Marshal(v)
		if rapid.Bool().Draw(t, "indent") {
			text, _ = json.MarshalIndent(v, "", " ")
		}
		doc, _ := p.JSON(string(text))
		snapshot, _ := p.Snapshot(v)
		want := withoutTokens(decode(t, string(text)))
		if diff := cmp.Diff([]any{want, want}, []any{decode(t, doc), decode(t, snapshot)}); diff != "" {
			t.Fatalf("(-want +got):\n%s", diff)
		}
	})
}

func TestSecretSurvivesNoCutOfItsDocument(t *testing.T) {
	p, doc := rules(), `{"n":1,"token":"§\"§\\","b":{"token":["§",{"c":"]§"}]},"z":"\\"}`
	for range 3 {
		for n := range len(doc) + 1 {
			if got, _ := p.JSON(doc[:n]); strings.Contains(got, "§") {
				t.Fatalf("%s\nbecame %s", doc[:n], got)
			}
		}
		wrapped, _ := json.Marshal(map[string]string{"args": doc})
		doc = string(wrapped)
	}
}

func TestPolicyIsSafeForConcurrentUse(t *testing.T) {
	p := rules()
	var wg sync.WaitGroup
	for i := range 8 {
		wg.Go(func() {
			for range 200 {
				got, fields := p.JSON(fmt.Sprintf(`{"k\n%d":"{\"token\":1}"}`, i))
				if got != fmt.Sprintf(masked(`{"k\n%d":"{\"token\":\"█\"}"}`), i) || fields[0] != fmt.Sprintf("k\n%d.token", i) {
					t.Errorf("goroutine %d got %s %q", i, got, fields)
				}
			}
		})
	}
	wg.Wait()
}
