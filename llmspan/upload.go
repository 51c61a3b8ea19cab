package llmspan

import (
	"bytes"
	"io"
	"net/http"

	"github.com/otelgraph/otelgraph/internal/llm/wire"
)

// maxPeek bounds how much of a body that can be read only once is read ahead.
const maxPeek = 64 << 10

// upload is a request's body, and what has been read of it before it is sent.
type upload struct {
	reader *wire.RequestReader
	// whole is set when the reader has seen all of the body that it will.
	whole bool
	// head was taken from the body, and rest follows it.
	head []byte
	rest io.ReadCloser
}

type readCloser struct {
	io.Reader
	io.Closer
}

// readUpload reads a copy of the body, if the request can make one. Otherwise
// it reads the head of the body itself, but only if peek is set and the length
// is known: a body of unknown length may be waiting for the response.
func readUpload(req *http.Request, reader *wire.RequestReader, peek bool) upload {
	u := upload{reader: reader, rest: req.Body}
	encoding := req.Header.Get("Content-Encoding")
	compressed := wire.IsCompressed(encoding)
	read := func(body io.Reader) {
		if compressed {
			reader.ReadCompressed(encoding, body)
		} else {
			_, _ = io.Copy(reader, body) // The transport will meet an error too.
		}
	}
	switch {
	case req.GetBody != nil:
		u.whole = true
		readCopy(req.GetBody, read)
	case (peek || compressed) && req.ContentLength > 0:
		u.head = make([]byte, min(req.ContentLength, maxPeek))
		n, err := io.ReadFull(req.Body, u.head)
		u.head, u.whole = u.head[:n], int64(n) == req.ContentLength
		read(bytes.NewReader(u.head))
		if err != nil {
			u.rest = readCloser{failedReader{err}, req.Body}
		}
	case compressed:
		read(http.NoBody) // This records the loss.
	}
	// What follows the head of a compressed body cannot be read by itself.
	u.whole = u.whole || compressed
	return u
}

// readCopy gives read a copy of a body. An error is left for the transport,
// which will meet it too.
func readCopy(getBody func() (io.ReadCloser, error), read func(io.Reader)) {
	body, err := getBody()
	if err != nil || body == nil {
		return
	}
	read(body)
	_ = body.Close()
	// The official clients' GetBody may rewind and share one reader, which must
	// be at its start again.
	if body, err = getBody(); err == nil && body != nil {
		_ = body.Close()
	}
}

type failedReader struct{ err error }

func (r failedReader) Read([]byte) (int, error) { return 0, r.err }

// isModelCall reports whether the request is one. On a path that other APIs use
// too, the body has to name a model.
func (u upload) isModelCall(certain bool, model string) bool {
	if certain {
		return true
	}
	_, known := u.reader.Kind()
	return model != "" && u.reader.IsObject() && known
}

// mayNameModel reports whether a model could stand in what has not been read.
func (u upload) mayNameModel() bool {
	return !u.whole && (u.head == nil || u.reader.IsObject())
}

// body returns the body as it was before anything was read.
func (u upload) body() io.ReadCloser {
	if u.head == nil {
		return u.rest
	}
	return readCloser{io.MultiReader(bytes.NewReader(u.head), u.rest), u.rest}
}

// passOn returns req for sending unrecorded.
func (u upload) passOn(req *http.Request) *http.Request {
	if u.head == nil {
		return req
	}
	out := *req
	out.Body = u.body()
	return &out
}
