package otellangchain

import "github.com/tmc/langchaingo/callbacks"

func markQuote(err error) error { return err }

const unnamedTool = "tool"

type handler struct{ callbacks.SimpleHandler }
