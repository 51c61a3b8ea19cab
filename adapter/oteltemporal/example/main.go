// Command example traces an agent that runs on Temporal. The model is a stand-in, and its
// first call fails, so that the trace shows a retry.
//
// With no flags it uses the SDK's in-memory test environment. To use a server:
//
//	temporal server start-dev
//	go run ./example -address localhost:7233
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"log/slog"

	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/interceptor"
	"go.temporal.io/sdk/testsuite"
	"go.temporal.io/sdk/worker"

	"github.com/otelgraph/otelgraph"
	"github.com/otelgraph/otelgraph/adapter/oteltemporal"
	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/observer"
)

const question = "Why is the sky blue?"

func main() {
	address := flag.String("address", "", "the host and port of a Temporal server")
	flag.Parse()
	if err := run(context.Background(), *address); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, address string) (err error) {
	obs, err := otelgraph.Setup(ctx)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, obs.Shutdown(ctx)) }()

	var answer string
	if address == "" {
		answer, err = runInMemory(obs)
	} else {
		answer, err = runOnServer(ctx, obs, address)
	}
	if err == nil {
		fmt.Println(answer)
	}
	return err
}

func runOnServer(ctx context.Context, obs *observer.Observer, address string) (answer string, err error) {
	c, err := client.Dial(client.Options{
		HostPort:     address,
		Interceptors: []interceptor.ClientInterceptor{oteltemporal.NewInterceptor(obs)},
	})
	if err != nil {
		return "", err
	}
	defer c.Close()

	w := worker.New(c, "research", worker.Options{})
	register(w)
	if err := w.Start(); err != nil {
		return "", err
	}
	defer w.Stop()

	ctx = correlation.WithTenantID(ctx, "alder")
	execution, err := c.ExecuteWorkflow(ctx, client.StartWorkflowOptions{TaskQueue: "research"}, Research, question)
	if err != nil {
		return "", err
	}
	err = execution.Get(ctx, &answer)
	return answer, err
}

func runInMemory(obs *observer.Observer) (answer string, err error) {
	var suite testsuite.WorkflowTestSuite
	suite.SetLogger(slog.New(slog.DiscardHandler))
	env := suite.NewTestWorkflowEnvironment()
	env.SetWorkerOptions(worker.Options{
		Interceptors: []interceptor.WorkerInterceptor{oteltemporal.NewInterceptor(obs)},
	})
	register(env)
	env.ExecuteWorkflow(Research, question)
	err = env.GetWorkflowResult(&answer)
	return answer, err
}

func register(r worker.Registry) {
	r.RegisterWorkflow(Research)
	r.RegisterWorkflow(Review)
	r.RegisterActivity(Draft)
	r.RegisterActivity(Shorten)
}
