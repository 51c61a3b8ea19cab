package oteleino

import (
	"github.com/cloudwego/eino/adk"
	"github.com/cloudwego/eino/callbacks"
	"github.com/cloudwego/eino/components"
	"github.com/cloudwego/eino/components/embedding"
	"github.com/cloudwego/eino/components/model"
	"github.com/cloudwego/eino/components/retriever"
	"github.com/cloudwego/eino/components/tool"
	"github.com/cloudwego/eino/compose"
)

// role sorts Eino's components by how they are recorded.
type role uint8

const (
	// plainRole is a lambda, a template, or any other component with no role below.
	plainRole role = iota
	graphRole
	agentRole
	toolsRole
	modelRole
	embedderRole
	toolRole
	retrieverRole
)

func (r role) isCall() bool     { return r >= modelRole }
func (r role) callsModel() bool { return r == modelRole || r == embedderRole }

func roleOf(info *callbacks.RunInfo, input any) role {
	if info == nil {
		return roleOfInput(input)
	}
	switch info.Component {
	case compose.ComponentOfLambda:
		return plainRole
	case compose.ComponentOfGraph, compose.ComponentOfChain, compose.ComponentOfWorkflow:
		return graphRole
	case adk.ComponentOfAgent, adk.ComponentOfAgenticAgent:
		return agentRole
	case compose.ComponentOfToolsNode, compose.ComponentOfAgenticToolsNode:
		return toolsRole
	case components.ComponentOfChatModel, components.ComponentOfAgenticModel:
		return modelRole
	case components.ComponentOfEmbedding:
		return embedderRole
	case components.ComponentOfTool:
		return toolRole
	case components.ComponentOfRetriever:
		return retrieverRole
	default:
		return roleOfInput(input)
	}
}

// roleOfInput recognises a component that fires callbacks without saying what it is.
func roleOfInput(input any) role {
	switch input.(type) {
	case *adk.AgentCallbackInput:
		return agentRole
	case *model.CallbackInput, *model.AgenticCallbackInput:
		return modelRole
	case *embedding.CallbackInput:
		return embedderRole
	case *tool.CallbackInput:
		return toolRole
	case *retriever.CallbackInput:
		return retrieverRole
	default:
		return plainRole
	}
}
