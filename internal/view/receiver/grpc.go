package receiver

import (
	"context"
	"errors"
	"fmt"

	"go.opentelemetry.io/collector/pdata/plog/plogotlp"
	"go.opentelemetry.io/collector/pdata/pmetric/pmetricotlp"
	"go.opentelemetry.io/collector/pdata/ptrace/ptraceotlp"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	_ "google.golang.org/grpc/encoding/gzip" // The Collector compresses by default.
	"google.golang.org/grpc/stats"
	"google.golang.org/grpc/status"

	"github.com/otelgraph/otelgraph/internal/text"
)

func newGRPCServer(r *Receiver) *grpc.Server {
	server := grpc.NewServer(
		grpc.MaxRecvMsgSize(MaxRequestBytes), grpc.StatsHandler(refusalReporter{r.cfg.Warn}), grpc.WaitForHandlers(true))
	ptraceotlp.RegisterGRPCServer(server, &traceService{receiver: r})
	plogotlp.RegisterGRPCServer(server, &logService{receiver: r})
	pmetricotlp.RegisterGRPCServer(server, &metricService{})
	return server
}

type traceService struct {
	ptraceotlp.UnimplementedGRPCServer
	receiver *Receiver
}

func (s *traceService) Export(_ context.Context, req ptraceotlp.ExportRequest) (ptraceotlp.ExportResponse, error) {
	return ptraceotlp.NewExportResponse(), grpcError(s.receiver.acceptTraces(req.Traces()))
}

type logService struct {
	plogotlp.UnimplementedGRPCServer
	receiver *Receiver
}

func (s *logService) Export(_ context.Context, req plogotlp.ExportRequest) (plogotlp.ExportResponse, error) {
	return plogotlp.NewExportResponse(), grpcError(s.receiver.acceptLogs(req.Logs()))
}

// metricService discards metrics. An SDK sends all three signals to one endpoint, and
// would log an error at every interval if one were refused.
type metricService struct {
	pmetricotlp.UnimplementedGRPCServer
}

func (*metricService) Export(context.Context, pmetricotlp.ExportRequest) (pmetricotlp.ExportResponse, error) {
	return pmetricotlp.NewExportResponse(), nil
}

func grpcError(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, errNotSaved):
		return status.Error(codes.Unavailable, text.Valid(err.Error()))
	default:
		return status.Error(codes.InvalidArgument, text.Valid(err.Error()))
	}
}

// refusalReporter sees every call that fails, including those that gRPC refuses for
// their size before any service is called.
type refusalReporter struct{ warn func(error) }

func (r refusalReporter) HandleRPC(_ context.Context, event stats.RPCStats) {
	if end, ok := event.(*stats.End); ok && end.Error != nil {
		r.warn(fmt.Errorf("refused a gRPC request: %s", status.Convert(end.Error).Message()))
	}
}

func (refusalReporter) TagRPC(ctx context.Context, _ *stats.RPCTagInfo) context.Context   { return ctx }
func (refusalReporter) TagConn(ctx context.Context, _ *stats.ConnTagInfo) context.Context { return ctx }
func (refusalReporter) HandleConn(context.Context, stats.ConnStats)                       {}
