package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/cloudwego/eino/adk"
	"github.com/cloudwego/eino/components/model"
	"github.com/cloudwego/eino/compose"
	"github.com/cloudwego/eino/schema"

	"github.com/otelgraph/otelgraph/adapter/oteleino"
)

const instruction = "You plan train journeys. Look up the weather and the trains in one turn, " +
	"book the train that fits best without asking, and then answer in two sentences."

// checkpointID names the one conversation that this program has.
const checkpointID = "trip"

// agent talks to a traveller, and prints what it says to out.
type agent struct {
	runner *adk.Runner
	out    io.Writer
}

func newAgent(ctx context.Context, llm model.ToolCallingChatModel, out io.Writer) (*agent, error) {
	tools, err := newTools()
	if err != nil {
		return nil, err
	}
	travel, err := adk.NewChatModelAgent(ctx, &adk.ChatModelAgentConfig{
		Name: "travel", Description: "Plans and books train journeys", Instruction: instruction, Model: llm,
		ToolsConfig: adk.ToolsConfig{ToolsNodeConfig: compose.ToolsNodeConfig{Tools: tools}},
	})
	if err != nil {
		return nil, err
	}
	// The wrapper saves a token beside each checkpoint, which links a resumed run
	// to the paused one even in another process.
	store := oteleino.CheckPointStore(new(memoryStore))
	return &agent{adk.NewRunner(ctx, adk.RunnerConfig{Agent: travel, EnableStreaming: true, CheckPointStore: store}), out}, nil
}

// ask starts the conversation, and returns the approvals that it paused for.
func (a *agent) ask(ctx context.Context, question string) ([]*adk.InterruptCtx, error) {
	return a.show(a.runner.Query(oteleino.ContextForRunner(ctx), question, adk.WithCheckPointID(checkpointID)))
}

// approve resumes the conversation, and returns the approvals that it paused for next.
func (a *agent) approve(ctx context.Context, pending []*adk.InterruptCtx) ([]*adk.InterruptCtx, error) {
	approved := map[string]any{}
	for _, request := range pending {
		approved[request.ID] = nil
	}
	events, err := a.runner.ResumeWithParams(oteleino.ContextForRunner(ctx), checkpointID, &adk.ResumeParams{Targets: approved})
	if err != nil {
		return nil, err
	}
	return a.show(events)
}

// show prints a run's events until it ends or pauses.
func (a *agent) show(events *adk.AsyncIterator[*adk.AgentEvent]) (pending []*adk.InterruptCtx, err error) {
	for e, ok := events.Next(); ok; e, ok = events.Next() {
		switch {
		case e.Err != nil:
			return nil, e.Err
		case e.Action != nil && e.Action.Interrupted != nil:
			pending = e.Action.Interrupted.InterruptContexts
		case e.Output != nil && e.Output.MessageOutput != nil:
			if err := a.print(e.Output.MessageOutput); err != nil {
				return nil, err
			}
		}
	}
	return pending, nil
}

// print shows a tool's result whole, and the model's words as they arrive.
func (a *agent) print(m *adk.MessageVariant) error {
	if m.Role == schema.Tool || !m.IsStreaming {
		whole, err := m.GetMessage()
		if err == nil {
			fmt.Fprintf(a.out, "   %s: %s\n", m.ToolName, whole.Content)
		}
		return err
	}
	defer m.MessageStream.Close()
	for begun := false; ; {
		chunk, err := m.MessageStream.Recv()
		if err != nil {
			if begun {
				fmt.Fprintln(a.out)
			}
			if errors.Is(err, io.EOF) {
				return nil
			}
			return err
		}
		if !begun && chunk.Content != "" {
			begun = true
			fmt.Fprint(a.out, "\nA: ")
		}
		fmt.Fprint(a.out, chunk.Content)
	}
}

// memoryStore keeps checkpoints. A service would keep them in its database.
type memoryStore struct{ checkpoints sync.Map }

func (s *memoryStore) Set(_ context.Context, id string, checkpoint []byte) error {
	s.checkpoints.Store(id, checkpoint)
	return nil
}

func (s *memoryStore) Get(_ context.Context, id string) ([]byte, bool, error) {
	stored, _ := s.checkpoints.Load(id)
	checkpoint, found := stored.([]byte)
	return checkpoint, found, nil
}
