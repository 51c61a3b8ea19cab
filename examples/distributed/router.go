package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"

	"github.com/otelgraph/otelgraph/convention/cp2"
	"github.com/otelgraph/otelgraph/correlation"
)

// policies names the worker that runs each tenant's graphs.
var policies = map[string]string{"acme": workers[0]}

// router assigns each request to a worker, and returns its result to the gateway.
type router struct{ service }

func (r router) serve() error {
	if err := errors.Join(r.bus.subscribe(subjectDecide, r.decide), r.bus.subscribe(subjectResult, r.processResult)); err != nil {
		return err
	}
	return ready(subjectDecide)
}

func (r router) decide(ctx context.Context, m message) (err error) {
	op := &cp2.Decide{Subject: subjectDecide}
	ctx, span := r.tracer.Start(ctx, op)
	defer func() { span.End(err) }()

	if op.Route, err = r.loadPolicy(ctx); err != nil {
		return errors.Join(err, r.bus.publish(ctx, m.ReplyTo, answer("", err)))
	}
	return r.assign(ctx, op.Route, m)
}

func (r router) loadPolicy(ctx context.Context) (worker string, err error) {
	op := &cp2.PolicyLoad{PolicyID: correlation.TenantID(ctx)}
	_, span := r.tracer.Start(ctx, op)
	worker, ok := policies[op.PolicyID]
	if !ok {
		op.Status, err = "not_found", fmt.Errorf("the tenant %q has no policy", op.PolicyID)
	}
	span.End(err)
	return worker, err
}

func (r router) assign(ctx context.Context, worker string, m message) error {
	m.Assignment = rand.Text()
	op := &cp2.PublishAssignment{Subject: subjectAssign(worker)}
	ctx, span := r.tracer.Start(cp2.ContextWithAssignmentID(ctx, m.Assignment), op)
	err := r.bus.publish(ctx, op.Subject, m)
	span.End(err)
	return err
}

func (r router) processResult(ctx context.Context, m message) error {
	ctx, span := r.tracer.Start(ctx, &cp2.ProcessResult{Subject: subjectResult, Status: status(m)})
	err := r.bus.publish(ctx, m.ReplyTo, m)
	span.End(err)
	return err
}

// status is CP2's word for how a result turned out.
func status(m message) string {
	if m.Error != "" {
		return "error"
	}
	return "success"
}
