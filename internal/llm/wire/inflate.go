package wire

import (
	"compress/gzip"
	"compress/zlib"
	"io"
	"strings"
)

// Decoder undoes a Content-Encoding on the way to a reader.
//
// The standard decompressors pull their input, so one runs on a goroutine of
// its own, in lockstep with Feed: the two never run at once, and when Feed
// returns, the destination has all that can be decoded so far.
type Decoder struct {
	dst  io.Writer
	open func(io.Reader) (io.Reader, error)

	input chan []byte
	// hungry receives when the input is used up, and closes when decoding ends.
	hungry chan struct{}
}

// NewDecoder returns a decoder that writes to dst, or nil when it does not know
// the encoding. The caller closes it.
func NewDecoder(encoding string, dst io.Writer) *Decoder {
	d := &Decoder{dst: dst}
	switch strings.ToLower(encoding) {
	case "", "identity":
	case "gzip", "x-gzip":
		d.open = func(r io.Reader) (io.Reader, error) {
			z, err := gzip.NewReader(r)
			if err == nil {
				z.Multistream(false) // Or the end waits for another header.
			}
			return z, err
		}
	case "deflate":
		d.open = func(r io.Reader) (io.Reader, error) { return zlib.NewReader(r) }
	default:
		return nil
	}
	return d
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
	if r, err := d.open(&handoff{d: d}); err == nil {
		_, _ = io.Copy(d.dst, r) // See Feed.
	}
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
