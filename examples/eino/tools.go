package main

import (
	"context"
	"errors"
	"time"

	"github.com/cloudwego/eino/components/tool"
	"github.com/cloudwego/eino/components/tool/utils"
)

type (
	place struct {
		City string `json:"city"`
	}
	journey struct {
		From string `json:"from"`
		To   string `json:"to"`
	}
	booking struct {
		Train string `json:"train"`
	}
)

// newTools returns the agent's tools. They hold no tracing code.
func newTools() ([]tool.BaseTool, error) {
	weather, errWeather := utils.InferTool("weather", "Gives tomorrow's forecast for a city", forecast)
	trains, errTrains := utils.InferTool("trains", "Lists tomorrow's trains between two cities", timetable)
	book, errBook := utils.InferTool("book", "Books a seat on a train", bookSeat)
	return []tool.BaseTool{weather, trains, book}, errors.Join(errWeather, errTrains, errBook)
}

// The stand-ins sleep for as long as a service might take, so that the trace
// shows them side by side.

func forecast(_ context.Context, p place) (string, error) {
	time.Sleep(120 * time.Millisecond)
	return "rain in " + p.City + " until noon, then sun", nil
}

func timetable(_ context.Context, j journey) (string, error) {
	time.Sleep(170 * time.Millisecond)
	return j.From + " to " + j.To + ": IC 521 at 07:30 and IC 523 at 10:30, three hours each", nil
}

// bookSeat pauses the run, and books once the run is resumed for it.
func bookSeat(ctx context.Context, b booking) (string, error) {
	if approved, _, _ := tool.GetResumeContext[any](ctx); !approved {
		return "", tool.Interrupt(ctx, "book a seat on "+b.Train)
	}
	time.Sleep(60 * time.Millisecond)
	return "seat 42 on " + b.Train, nil
}
