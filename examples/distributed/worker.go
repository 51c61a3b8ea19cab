package main

import (
	"context"
	"errors"
	"strings"

	"go.opentelemetry.io/otel/attribute"
	"golang.org/x/sync/errgroup"

	"github.com/otelgraph/otelgraph/convention/cp2"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

// worker runs the graphs assigned to it, and its share of any worker's fan-outs.
type worker struct {
	service
	name  string
	model model
}

func (w worker) serve() error {
	if err := errors.Join(w.bus.subscribe(subjectAssign(w.name), w.execute), w.bus.subscribe(subjectGrade(w.name), w.grade)); err != nil {
		return err
	}
	return ready(subjectAssign(w.name))
}

// execute runs the graph: grade each document somewhere, then sum up here.
func (w worker) execute(ctx context.Context, m message) error {
	gradeAll := middleware.Pool("grade", w.scatter)
	summarise := middleware.Node("summarise", w.model.ask)
	review := middleware.Graph(w.obs, m.Flow, func(ctx context.Context, documents []string) (text string, err error) {
		grades, err := gradeAll(ctx, documents)
		if err == nil {
			text, err = summarise(ctx, "Sum up: "+strings.Join(grades, " "))
		}
		return text, errors.Join(err, w.publishResult(ctx, m, answer(text, err)))
	})
	_, err := review(ctx, m.Documents)
	return err
}

// scatter deals the documents out among the workers.
func (w worker) scatter(ctx context.Context, documents []string) ([]string, error) {
	grades := make([]string, len(documents))
	group, ctx := errgroup.WithContext(ctx)
	for i := range documents {
		group.Go(func() (err error) {
			subject := subjectGrade(workers[i%len(workers)])
			grades[i], err = w.bus.request(ctx, subject, message{Documents: documents[i : i+1], Index: i})
			return err
		})
	}
	return grades, group.Wait()
}

// grade is one instance of the fan-out that sent m.
func (w worker) grade(ctx context.Context, m message) error {
	instance := middleware.Instance(func(ctx context.Context, document string) (string, error) {
		if err := observer.SetMetadata(ctx, attribute.String("doc", document)); err != nil {
			return "", err
		}
		return w.model.ask(ctx, "Grade: "+document)
	}, middleware.WithObserver(w.obs))
	return w.bus.publish(ctx, m.ReplyTo, answer(instance(ctx, m.Index, strings.Join(m.Documents, " "))))
}

func (w worker) publishResult(ctx context.Context, assignment, result message) error {
	result.Flow, result.Assignment, result.ReplyTo = assignment.Flow, assignment.Assignment, assignment.ReplyTo
	ctx, span := w.tracer.Start(ctx, &cp2.PublishResult{Subject: subjectResult, Status: status(result)})
	err := w.bus.publish(ctx, subjectResult, result)
	span.End(err)
	return err
}
