package cp2

import "go.opentelemetry.io/otel/trace"

// The worker's spans that the router continues from.
const (
	publishResult = "worker.publish.result"
	publishAck    = "worker.publish.ack"
)

// ProcessResponse is worker.response.process, a step's handling of a model's
// answer. Start it inside the node.
type ProcessResponse struct {
	// StepID is the node's name.
	StepID string
}

func (o *ProcessResponse) describe(s state) description {
	return description{name: "worker.response.process", kind: trace.SpanKindInternal, parents: []string{step}, fields: []field{
		required("step.id", o.StepID),
		required("response.status", s.status("", "success")),
	}}
}

// PublishResult is worker.publish.result, which sends a result to the router.
// Start it inside the graph's function, so that it is below worker.execution.
type PublishResult struct {
	Subject string
	// Status is that of the result: "success", "error" or "timeout".
	Status string
	// StepID is optional.
	StepID string
}

func (o *PublishResult) describe(s state) description {
	return description{name: publishResult, kind: trace.SpanKindProducer, parents: []string{execution, step}, fields: []field{
		required("subject", o.Subject),
		required("result.status", s.statusOrTimeout(o.Status)),
		optional("step.id", o.StepID),
	}}
}

// PublishAck is worker.publish.ack, which tells the router that an assignment
// arrived. The specification names this span without defining it, so it mirrors
// [ProcessAck].
type PublishAck struct {
	Subject string
	// Status is "ok" or "error".
	Status string
}

func (o *PublishAck) describe(s state) description {
	return description{name: publishAck, kind: trace.SpanKindProducer, parents: []string{publishAssignment, execution}, fields: []field{
		optional("subject", o.Subject),
		optional("assignment.id", s.assignment),
		optional("ack.status", s.status(o.Status, "ok")),
	}}
}
