package wire_test

import (
	"bytes"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/otelgraph/otelgraph/internal/llm/wire"
)

func TestAResponseKeeps128Choices(t *testing.T) {
	for choices, loss := range map[int]string{128: "", 129: "the response's choices after the first 128"} {
		r := wire.NewResponseReader(wire.ResponseConfig{Status: http.StatusOK, Content: true})
		for i := range choices {
			_, _ = fmt.Fprintf(r, `data: {"choices":[{"index":%d,"delta":{"content":"a"}}]}`+"\n\n", i)
		}
		if got := 1 + len(r.Response().OtherChoices); got != 128 || r.Loss().String() != loss {
			t.Errorf("kept %d of %d choices, with the loss %q", got, choices, r.Loss())
		}
	}
}

func TestAFrameOf16MiBEndsTheReading(t *testing.T) {
	const payload = `{"delta":{"text":"Hi"}}`
	overhead := len(frame("event", "contentBlockDelta", payload))
	for size, read := range map[int]bool{16<<20 - 1: true, 16 << 20: false} {
		r := wire.NewResponseReader(wire.ResponseConfig{Status: http.StatusOK})
		writePieces(r, textFrame+frame("event", "contentBlockDelta", payload+strings.Repeat(" ", size-overhead))+endFrames, 1<<20)
		if usage := r.Response().Usage.Total.Or(0); (usage == 4) != read || (r.Loss() == 0) != read {
			t.Errorf("after a frame of %d bytes the usage is %d, and the loss %q", size, usage, r.Loss())
		}
	}
}

func TestACompressedRequestIsReadUpTo64MiB(t *testing.T) {
	mebibyte := member(strings.Repeat("a", 1<<20))
	for mib, model := range map[int]string{63: "m", 64: ""} {
		body := bytes.Join([][]byte{member(`{"messages":[{"content":"`), bytes.Repeat(mebibyte, mib), member(`"}],"model":"m"}`)}, nil)
		r := wire.NewRequestReader(wire.Detect(&url.URL{Path: "/chat/completions"}, nil), wire.Outline, int64(len(body)))
		r.ReadCompressed("gzip", bytes.NewReader(body))
		if got := r.Request().Model; got != model || (r.Loss() == 0) != (model != "") {
			t.Errorf("after %d MiB the model is %q, and the loss %q", mib, got, r.Loss())
		}
	}
}

func TestTextIsKeptUpTo4MiB(t *testing.T) {
	for size, whole := range map[int]bool{4<<20 - 1000: true, 4<<20 + 1000: false} {
		text := strings.Repeat("a ", size/2)
		request := readRequest("/chat/completions", `{"messages":[{"content":"`+text+`"}]}`, wire.Everything).Messages[0].Text()
		response := readResponse(http.StatusOK, true, `{"choices":[{"message":{"content":"`+text+`"}}]}`, 4096).Response.Message.Text()
		if (request == text) != whole || (response == text) != whole || len(request) < 31<<10 {
			t.Errorf("of %d bytes, kept %d of a request and %d of a response", size, len(request), len(response))
		}
	}
}

func TestErrorTextAndMediaURLsAreTruncated(t *testing.T) {
	long := strings.Repeat("a ", 10_000)
	image := `{"messages":[{"content":[{"type":"image_url","image_url":{"url":"https://host/` + strings.Repeat("a/", 10_000) + `"}}]}]}`
	for what, tt := range map[string]struct {
		got   string
		limit int
	}{
		"JSON error":  {readResponse(http.StatusBadGateway, false, `{"error":{"message":"`+long+`"}}`, 512).Err, 4 << 10},
		"plain error": {readResponse(http.StatusBadGateway, false, long, 512).Err, 4 << 10},
		"URL":         {readRequest("/chat/completions", image, wire.Everything).Messages[0].Parts[0].URL, 8 << 10},
	} {
		// The status and the marker add a little, and the last word is dropped.
		if len(tt.got) < tt.limit-300 || len(tt.got) > tt.limit+100 {
			t.Errorf("the %s has %d bytes, want about %d", what, len(tt.got), tt.limit)
		}
	}
}

func TestTheBoundsOnJSONStructure(t *testing.T) {
	nested := func(levels int) string { return `"a":` + strings.Repeat("[", levels-1) + strings.Repeat("]", levels-1) }
	// The scanner counts 24 bytes for each value, besides its text.
	members := func(n, kib int) string {
		return strings.Repeat(`"a":[`+strings.Repeat("12345678,", kib<<10/32)+"0],", n) + `"b":0`
	}
	for name, tt := range map[string]struct{ within, past string }{
		"levels": {nested(128), nested(130)},
		"number": {`"a":` + strings.Repeat("1", 64), `"a":` + strings.Repeat("1", 65)},
		"member": {members(1, 950), members(1, 1050)},
		"in all": {members(5, 760), members(5, 840)},
	} {
		for body, lost := range map[string]bool{tt.within: false, tt.past: true} {
			r := wire.NewRequestReader(wire.Detect(&url.URL{Path: "/chat/completions"}, nil), wire.Everything, -1)
			if _, _ = r.Write([]byte("{" + body + "}")); (r.Loss() != 0) != lost {
				t.Errorf("%s: the loss is %q, want one: %v", name, r.Loss(), lost)
			}
		}
	}
}
