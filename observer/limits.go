package observer

import (
	"errors"
	"fmt"
	"reflect"
	"time"

	"github.com/otelgraph/otelgraph/internal/export/batch"
	"github.com/otelgraph/otelgraph/observer/internal/queue"
)

// Limits bound an observer's memory. A zero field takes its default.
type Limits struct {
	// QueueEvents bounds the events waiting for delivery. A unit counts as two,
	// and past the limit new units are shed. The default is 1,048,576.
	QueueEvents int
	// QueueBytes bounds the memory that those events hold. Past three quarters of it
	// units are recorded without their content, and past all of it new units are shed.
	// It also bounds, separately, the events that wait for blocked listeners. The default
	// is 128 MiB.
	QueueBytes int
	// OpenInvocations bounds the invocations that have started and not ended.
	// Past it the one that has been quiet longest ends as unfinished. The
	// default is 16,384.
	OpenInvocations int
	// OpenUnits bounds the open units of one invocation. Past it new ones are
	// shed. The default is 524,288.
	OpenUnits int
	// Links bounds one span's links to detached traces. The rest are counted as
	// dropped links. The default is 10,000.
	Links int

	// ExportItems and ExportBytes bound the spans or log records that wait for each
	// exporter, as they do in an outage. Past either, the oldest are dropped. The
	// defaults are 131,072 and 128 MiB of memory.
	ExportItems, ExportBytes int
	// BatchItems and BatchBytes bound one export. The defaults are 4,096 and
	// 3 MiB, which fits a collector's usual 4 MiB limit.
	BatchItems, BatchBytes int
	// BatchDelay is the longest a span waits for its batch. The default is 1s.
	BatchDelay time.Duration
	// ExportTimeout bounds one attempt to export a batch. The default is 30s.
	ExportTimeout time.Duration

	// These four apply to log records in place of the fields with the same names. Each
	// defaults to that field.
	LogExportItems, LogBatchItems   int
	LogBatchDelay, LogExportTimeout time.Duration
}

// resolve checks the limits and fills in the defaults.
func (l *Limits) resolve() error {
	err := errors.Join(
		resolveLimit("QueueEvents", &l.QueueEvents, queue.UnitEvents, 1<<20),
		resolveLimit("QueueBytes", &l.QueueBytes, 1, 128<<20),
		resolveLimit("OpenInvocations", &l.OpenInvocations, 1, 1<<14),
		resolveLimit("OpenUnits", &l.OpenUnits, 1, 1<<19),
		resolveLimit("Links", &l.Links, 1, 10_000),
		resolveLimit("ExportItems", &l.ExportItems, 1, batch.Defaults.MaxItems),
		resolveLimit("ExportBytes", &l.ExportBytes, 1, batch.Defaults.MaxBytes),
		resolveLimit("BatchItems", &l.BatchItems, 1, batch.Defaults.BatchItems),
		resolveLimit("BatchBytes", &l.BatchBytes, 1, batch.Defaults.BatchBytes),
		resolveLimit("BatchDelay", &l.BatchDelay, 1, batch.Defaults.Delay),
		resolveLimit("ExportTimeout", &l.ExportTimeout, 1, batch.Defaults.Timeout),
	)
	if err != nil {
		return err
	}
	return errors.Join(
		resolveLimit("LogExportItems", &l.LogExportItems, 1, l.ExportItems),
		resolveLimit("LogBatchItems", &l.LogBatchItems, 1, l.BatchItems),
		resolveLimit("LogBatchDelay", &l.LogBatchDelay, 1, l.BatchDelay),
		resolveLimit("LogExportTimeout", &l.LogExportTimeout, 1, l.ExportTimeout),
	)
}

func resolveLimit[T int | time.Duration](name string, value *T, least, fallback T) error {
	if *value == 0 {
		*value = fallback
	}
	if *value < least {
		return fmt.Errorf("WithLimits: Limits.%s must be at least %v, or 0 for the default", name, least)
	}
	return nil
}

// override takes the fields that are set in other.
func (l *Limits) override(other Limits) {
	dst, src := reflect.ValueOf(l).Elem(), reflect.ValueOf(other)
	for i := range src.NumField() {
		if !src.Field(i).IsZero() {
			dst.Field(i).Set(src.Field(i))
		}
	}
}
