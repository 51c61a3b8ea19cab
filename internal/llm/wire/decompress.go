package wire

import (
	"bufio"
	"compress/gzip"
	"compress/zlib"
	"errors"
	"io"
	"math"
	"strings"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/zstd"
)

// Decoder undoes a Content-Encoding on the way to a reader.
//
// Decompressors pull their input, so one runs on a goroutine of
// its own, in lockstep with Feed: the two never run at once, and when Feed
// returns, the destination has all that can be decoded so far.
type Decoder struct {
	dst  io.Writer
	open decompressor

	input chan []byte
	// hungry receives when the input is used up, and closes when decoding ends.
	hungry chan struct{}
}

// NewDecoder returns a decoder that writes to dst, or nil when it does not know
// the encoding. The caller closes it.
func NewDecoder(encoding string, dst io.Writer) *Decoder {
	open := decompressorFor(encoding)
	if open == nil && IsCompressed(encoding) {
		return nil
	}
	return &Decoder{dst: dst, open: open}
}

// IsCompressed reports whether a Content-Encoding changes the body.
func IsCompressed(encoding string) bool {
	return encoding != "" && !strings.EqualFold(encoding, "identity")
}

// A decompressor undoes one Content-Encoding.
type decompressor func(io.Reader) (io.ReadCloser, error)

// decompressorFor returns nil for an encoding that it does not know.
func decompressorFor(encoding string) decompressor {
	switch strings.ToLower(encoding) {
	case "gzip", "x-gzip":
		return func(r io.Reader) (io.ReadCloser, error) {
			return io.NopCloser(&gzipMembers{src: bufio.NewReader(r)}), nil
		}
	case "deflate":
		return zlib.NewReader
	case "br":
		return func(r io.Reader) (io.ReadCloser, error) { return io.NopCloser(brotli.NewReader(r)), nil }
	case "zstd":
		return func(r io.Reader) (io.ReadCloser, error) {
			const maxWindow = 8 << 20 // RFC 9659 allows no more in HTTP.
			z, err := zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindow))
			if err != nil {
				return nil, err
			}
			return z.IOReadCloser(), nil
		}
	}
	return nil
}

// gzipMembers reads a body of one or more gzip members, as a proxy that compresses each
// chunk by itself sends. A plain gzip.Reader keeps the end of a member back until it has
// read the next one's header, which in a stream may come much later.
type gzipMembers struct {
	src      *bufio.Reader
	member   gzip.Reader
	inMember bool
}

func (g *gzipMembers) Read(p []byte) (int, error) {
	if !g.inMember {
		if err := g.member.Reset(g.src); err != nil {
			return 0, err
		}
		g.member.Multistream(false)
		g.inMember = true
	}
	n, err := g.member.Read(p)
	if errors.Is(err, io.EOF) {
		g.inMember = false
		return n, nil
	}
	return n, err
}

// decompress writes up to limit bytes to dst. It stops at input that does not
// decode, which dst sees as a body that ends too soon.
func decompress(dst io.Writer, src io.Reader, open decompressor, limit int64) {
	if r, err := open(src); err == nil {
		_, _ = io.CopyN(dst, r, limit)
		_ = r.Close()
	}
}

// Feed decodes the next piece. Input that does not decode is dropped, which the
// destination sees as a body that ends too soon.
func (d *Decoder) Feed(p []byte) {
	if d.open == nil {
		_, _ = d.dst.Write(p) // The readers of this package never fail.
		return
	}
	if d.input == nil {
		d.input, d.hungry = make(chan []byte), make(chan struct{})
		go d.decode()
		<-d.hungry
	}
	select {
	case d.input <- p:
		<-d.hungry
	case <-d.hungry:
	}
}

// Close ends the decoder's goroutine. Feed must not be called after it.
func (d *Decoder) Close() {
	if d.input != nil {
		close(d.input)
		<-d.hungry
		d.input = nil
	}
}

func (d *Decoder) decode() {
	defer close(d.hungry)
	decompress(d.dst, &handoff{d: d}, d.open, math.MaxInt64)
}

// handoff is the decompressor's view of the pieces given to Feed.
type handoff struct {
	d      *Decoder
	rest   []byte
	closed bool
}

func (h *handoff) Read(p []byte) (int, error) {
	for len(h.rest) == 0 {
		if h.closed {
			return 0, io.EOF
		}
		h.d.hungry <- struct{}{}
		piece, open := <-h.d.input
		h.rest, h.closed = piece, !open
	}
	n := copy(p, h.rest)
	h.rest = h.rest[n:]
	return n, nil
}
