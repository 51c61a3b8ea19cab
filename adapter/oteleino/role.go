package oteleino

import (
	"github.com/cloudwego/eino/adk"
	"github.com/cloudwego/eino/callbacks"
	"github.com/cloudwego/eino/components"
	"github.com/cloudwego/eino/components/document"
	"github.com/cloudwego/eino/components/embedding"
	"github.com/cloudwego/eino/components/indexer"
	"github.com/cloudwego/eino/components/model"
	"github.com/cloudwego/eino/components/prompt"
	"github.com/cloudwego/eino/components/retriever"
	"github.com/cloudwego/eino/components/tool"
	"github.com/cloudwego/eino/compose"
)

// role sorts Eino's components by how they are recorded.
type role uint8

const (
	// plainRole is a lambda, a template, or any other component without a role of its own.
	plainRole role = iota
	graphRole
	agentRole
	toolsNodeRole
	modelRole
	embedderRole
	toolRole
	retrieverRole
)

func (r role) isCall() bool     { return r >= modelRole }
func (r role) callsModel() bool { return r == modelRole || r == embedderRole }

func roleOf(c components.Component) role {
	switch c {
	case compose.ComponentOfGraph, compose.ComponentOfChain, compose.ComponentOfWorkflow:
		return graphRole
	case adk.ComponentOfAgent, adk.ComponentOfAgenticAgent:
		return agentRole
	case compose.ComponentOfToolsNode, compose.ComponentOfAgenticToolsNode:
		return toolsNodeRole
	case components.ComponentOfChatModel, components.ComponentOfAgenticModel:
		return modelRole
	case components.ComponentOfEmbedding:
		return embedderRole
	case components.ComponentOfTool:
		return toolRole
	case components.ComponentOfRetriever:
		return retrieverRole
	default:
		return plainRole
	}
}

// identify returns what is known of the component that fired a start callback.
//
// Eino puts a node's or a tool's RunInfo in the context before it runs any middleware
// or decorator. A component that such code calls fires its callbacks with that RunInfo,
// which is then borrowed: it describes another component. The input's type gives this
// away when the two components are of different kinds.
func identify(info *callbacks.RunInfo, input any) (own callbacks.RunInfo, borrowed bool) {
	if info != nil {
		own = *info
	}
	switch fired := componentOf(input); {
	case fired == "" || fired == own.Component:
	case own.Component == "":
		own.Component = fired
	case roleOf(fired) != agentRole || roleOf(own.Component) != agentRole:
		return callbacks.RunInfo{Component: fired}, true
	}
	return own, false
}

// componentOf returns the kind of component that fires its own callbacks with such an
// input. It returns "" for the input of a callback that Eino fires for a component.
func componentOf(input any) components.Component {
	switch input.(type) {
	case *adk.AgentCallbackInput:
		return adk.ComponentOfAgent
	case *model.CallbackInput:
		return components.ComponentOfChatModel
	case *model.AgenticCallbackInput:
		return components.ComponentOfAgenticModel
	case *embedding.CallbackInput:
		return components.ComponentOfEmbedding
	case *tool.CallbackInput:
		return components.ComponentOfTool
	case *retriever.CallbackInput:
		return components.ComponentOfRetriever
	case *prompt.CallbackInput:
		return components.ComponentOfPrompt
	case *prompt.AgenticCallbackInput:
		return components.ComponentOfAgenticPrompt
	case *indexer.CallbackInput:
		return components.ComponentOfIndexer
	case *document.LoaderCallbackInput:
		return components.ComponentOfLoader
	case *document.TransformerCallbackInput:
		return components.ComponentOfTransformer
	default:
		return ""
	}
}
