package wire_test

import (
	"bytes"
	"compress/gzip"
	"compress/zlib"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/zstd"

	"github.com/otelgraph/otelgraph/internal/llm/wire"
)

type compressor interface {
	io.WriteCloser
	Flush() error
}

var compressors = map[string]func(io.Writer) compressor{
	"GZIP":    func(w io.Writer) compressor { return gzip.NewWriter(w) },
	"deflate": func(w io.Writer) compressor { return zlib.NewWriter(w) },
	"br":      func(w io.Writer) compressor { return brotli.NewWriter(w) },
	"zstd": func(w io.Writer) compressor {
		z, _ := zstd.NewWriter(w, zstd.WithEncoderConcurrency(1)) // The option is valid.
		return z
	},
}

func TestDecoderKeepsUpWithEachFlush(t *testing.T) {
	for encoding, compress := range compressors {
		var packed bytes.Buffer
		var got strings.Builder
		z, d := compress(&packed), wire.NewDecoder(encoding, &got)
		for i := range 3 {
			_, _ = z.Write([]byte("word"))
			_ = z.Flush()
			if d.Feed(packed.Next(packed.Len())); got.String() != strings.Repeat("word", i+1) {
				t.Errorf("%s: after flush %d got %q", encoding, i, got.String())
			}
		}
		d.Feed(bytes.Repeat([]byte{0xff}, 100))
		d.Feed([]byte("after the damage"))
		if d.Close(); got.Len() != 12 {
			t.Errorf("%s: damage decoded to %q", encoding, got.String())
		}
	}
}

// FuzzDecoder checks that what was compressed comes back, however it is split, and
// that bytes that never were neither panic nor leave a goroutine.
func FuzzDecoder(f *testing.F) {
	f.Add([]byte(`{"choices":[]}`), uint8(0))
	f.Add([]byte("\x1f\x8b\x08\x00"), uint8(2))
	f.Add([]byte("\x28\xb5\x2f\xfd\x00\xff"), uint8(9))
	f.Fuzz(func(t *testing.T, body []byte, size uint8) {
		for encoding, compress := range compressors {
			decode := func(packed []byte, dst io.Writer) {
				d := wire.NewDecoder(encoding, dst)
				defer d.Close()
				for piece := range slices.Chunk(packed, int(size)+1) {
					d.Feed(piece)
				}
			}
			var packed, got bytes.Buffer
			z := compress(&packed)
			_, _ = z.Write(body)
			_ = z.Close()
			if decode(packed.Bytes(), &got); !bytes.Equal(got.Bytes(), body) {
				t.Fatalf("%s: got %q", encoding, got.Bytes())
			}
			decode(body, io.Discard)
		}
	})
}

// member returns text as a whole gzip member.
func member(text string) []byte {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = w.Write([]byte(text)) // A Buffer never fails.
	_ = w.Close()
	return out.Bytes()
}

func TestEachGzipMemberIsDecodedAsItArrives(t *testing.T) {
	var got strings.Builder
	d := wire.NewDecoder("gzip", &got)
	defer d.Close()
	for _, tt := range []struct{ text, want string }{{"one", "one"}, {"", "one"}, {" two", "one two"}} {
		if d.Feed(member(tt.text)); got.String() != tt.want {
			t.Errorf("got %q, want %q", got.String(), tt.want)
		}
	}
}
