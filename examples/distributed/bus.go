package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log"

	"github.com/nats-io/nats.go"

	"github.com/otelgraph/otelgraph/convention/cp2"
	"github.com/otelgraph/otelgraph/propagate"
)

const (
	subjectDecide = "router.decide"
	subjectResult = "router.result"
)

var workers = []string{"worker-1", "worker-2"}

func subjectAssign(worker string) string { return worker + ".assign" }
func subjectGrade(worker string) string  { return worker + ".grade" }

// message is the body of every message. CP2 sends the flow and assignment ids
// here; the trace and all other ids are in the headers.
type message struct {
	Flow, Assignment string
	// ReplyTo is where the gateway waits.
	ReplyTo   string
	Documents []string
	// Index is a document's place in the fan-out.
	Index int
	// Text is an answer, unless there is an Error.
	Text, Error string
}

func answer(text string, err error) message {
	if err != nil {
		return message{Error: err.Error()}
	}
	return message{Text: text}
}

func (m message) result() (string, error) {
	if m.Error != "" {
		return "", errors.New(m.Error)
	}
	return m.Text, nil
}

// bus is a NATS connection whose messages carry the trace.
type bus struct {
	conn   *nats.Conn
	closed chan struct{}
}

func connect(url string) (*bus, error) {
	b := &bus{closed: make(chan struct{})}
	var err error
	b.conn, err = nats.Connect(url, nats.Timeout(patience), nats.ClosedHandler(func(*nats.Conn) { close(b.closed) }))
	return b, err
}

func encode(ctx context.Context, subject string, m message) (msg *nats.Msg, err error) {
	msg = nats.NewMsg(subject)
	propagate.Inject(ctx, propagate.NATS(msg.Header))
	msg.Data, err = json.Marshal(m)
	return msg, err
}

func (b *bus) publish(ctx context.Context, subject string, m message) error {
	msg, err := encode(ctx, subject, m)
	if err != nil {
		return err
	}
	return b.conn.PublishMsg(msg)
}

func (b *bus) request(ctx context.Context, subject string, m message) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	msg, err := encode(ctx, subject, m)
	if err == nil {
		msg, err = b.conn.RequestMsgWithContext(ctx, msg)
	}
	if err != nil {
		return "", fmt.Errorf("asking %s: %w", subject, err)
	}
	var reply message
	if err := json.Unmarshal(msg.Data, &reply); err != nil {
		return "", err
	}
	return reply.result()
}

// subscribe calls handle with each message and its sender's trace and run. It
// returns once the server knows of the subscription.
func (b *bus) subscribe(subject string, handle func(context.Context, message) error) error {
	_, err := b.conn.Subscribe(subject, func(msg *nats.Msg) {
		ctx := propagate.Extract(context.Background(), propagate.NATS(msg.Header), propagate.TrustAll)
		m := message{}
		err := json.Unmarshal(msg.Data, &m)
		if err == nil {
			if msg.Reply != "" {
				m.ReplyTo = msg.Reply
			}
			err = handle(cp2.ContextWithAssignmentID(cp2.ContextWithFlowID(ctx, m.Flow), m.Assignment), m)
		}
		if err != nil {
			log.Printf("%s: %v", subject, err)
		}
	})
	return errors.Join(err, b.conn.FlushTimeout(patience))
}

// drain waits for the handlers that are running, so that their spans have ended.
func (b *bus) drain() error {
	err := b.conn.Drain()
	if err == nil {
		<-b.closed
	}
	return err
}
