package receiver

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"strings"

	"go.opentelemetry.io/collector/pdata/plog"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/otelgraph/otelgraph/internal/view/otlpjson"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

const (
	protobufType = "application/x-protobuf"
	jsonType     = "application/json"

	tracesPath  = "/v1/traces"
	logsPath    = "/v1/logs"
	metricsPath = "/v1/metrics"

	// resourceTag is the tag of the one field that an export request has.
	resourceTag = 0x0a
)

var (
	errPath     = errors.New("OTLP goes to " + tracesPath + " or " + logsPath)
	errMethod   = errors.New("OTLP is sent with POST")
	errType     = errors.New("the Content-Type must be " + protobufType + " or " + jsonType)
	errEncoding = errors.New("the Content-Encoding must be gzip, or absent")
	errTooLarge = fmt.Errorf("the request is over the limit of %d MiB, as sent or decompressed; send smaller batches",
		MaxRequestBytes>>20)
)

// httpStatuses maps a refusal to its status. Any other is a bad request.
var httpStatuses = map[error]int{
	errPath:     http.StatusNotFound,
	errMethod:   http.StatusMethodNotAllowed,
	errType:     http.StatusUnsupportedMediaType,
	errEncoding: http.StatusUnsupportedMediaType,
	errTooLarge: http.StatusRequestEntityTooLarge,
	errNotSaved: http.StatusServiceUnavailable,
}

// serveOTLPHTTP responds in the request's own encoding, as OTLP requires: with an empty
// message on success, and otherwise with a google.rpc.Status.
func (r *Receiver) serveOTLPHTTP(w http.ResponseWriter, req *http.Request) {
	mediaType, _, _ := mime.ParseMediaType(req.Header.Get("Content-Type")) // receive refuses an invalid one.
	responseType, marshal, success := jsonType, protojson.Marshal, "{}"
	if mediaType == protobufType {
		responseType, marshal, success = protobufType, proto.Marshal, ""
	}
	w.Header().Set("Content-Type", responseType)
	err := r.receive(w, req, mediaType)
	if err == nil {
		_, _ = io.WriteString(w, success)
		return
	}
	r.cfg.Warn(fmt.Errorf("refused an OTLP request: %w", err))
	code := http.StatusBadRequest
	for cause, httpStatus := range httpStatuses {
		if errors.Is(err, cause) {
			code = httpStatus
		}
	}
	body, _ := marshal(status.Convert(grpcError(err)).Proto()) // It fails only on invalid UTF-8.
	w.WriteHeader(code)
	_, _ = w.Write(body)
}

func (r *Receiver) receive(w http.ResponseWriter, req *http.Request, mediaType string) error {
	path := req.URL.Path
	switch {
	case path != tracesPath && path != logsPath && path != metricsPath:
		return errPath
	case req.Method != http.MethodPost:
		w.Header().Set("Allow", http.MethodPost)
		return errMethod
	case mediaType != protobufType && mediaType != jsonType:
		return errType
	}
	body, err := readBody(w, req)
	switch {
	case err != nil:
		return err
	case path == metricsPath: // See metricService.
		return nil
	case mediaType == jsonType:
		return r.acceptJSON(body)
	case len(body) > 0 && body[0] != resourceTag:
		// The decoder would take most text, JSON among it, for a field that it may skip.
		return errors.New("invalid protobuf: the request does not start with a resource; JSON needs the Content-Type " + jsonType)
	case path == logsPath:
		request, err := new(plog.ProtoUnmarshaler).UnmarshalLogs(body)
		if err != nil {
			return fmt.Errorf("invalid protobuf for logs: %w", err)
		}
		return r.acceptLogs(request)
	default:
		request, err := new(ptrace.ProtoUnmarshaler).UnmarshalTraces(body)
		if err != nil {
			return fmt.Errorf("invalid protobuf for traces: %w", err)
		}
		return r.acceptTraces(request)
	}
}

func (r *Receiver) acceptJSON(body []byte) error {
	if string(bytes.Join(bytes.Fields(body[:min(len(body), 64)]), nil)) == "{}" { // a request with nothing in it
		return nil
	}
	var set traces.Set
	if err := otlpjson.Decode(&set, body); err != nil {
		return err
	}
	return r.accept(set, func() ([]byte, error) {
		var line bytes.Buffer
		err := json.Compact(&line, body)
		return line.Bytes(), err
	})
}

// readBody returns the decompressed body, and stops reading at the limit.
func readBody(w http.ResponseWriter, req *http.Request) ([]byte, error) {
	if req.ContentLength > MaxRequestBytes {
		return nil, errTooLarge
	}
	var source io.Reader = http.MaxBytesReader(w, req.Body, MaxRequestBytes)
	switch strings.ToLower(req.Header.Get("Content-Encoding")) {
	case "", "identity":
	case "gzip":
		unzipped, err := gzip.NewReader(source)
		if err != nil {
			return nil, fmt.Errorf("decompress the request: %w", err)
		}
		source = http.MaxBytesReader(w, unzipped, MaxRequestBytes)
	default:
		return nil, errEncoding
	}
	body, err := io.ReadAll(source)
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return nil, errTooLarge
	} else if err != nil {
		return nil, fmt.Errorf("read the request: %w", err)
	}
	return body, nil
}
