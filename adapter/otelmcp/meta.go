package otelmcp

import (
	"maps"
	"reflect"
	"slices"

	"github.com/modelcontextprotocol/go-sdk/mcp"
)

// metaCarrier is a message's _meta as a carrier of headers.
type metaCarrier map[string]any

func (m metaCarrier) Get(key string) string {
	value, _ := m[key].(string)
	return value
}

// Set deletes the key if value is empty, which is how package propagate removes a header.
func (m metaCarrier) Set(key, value string) {
	if value == "" {
		delete(m, key)
	} else {
		m[key] = value
	}
}

func (m metaCarrier) Keys() []string { return slices.Collect(maps.Keys(m)) }

// paramsOf returns req's params, or nil where the SDK has a nil pointer in the interface.
func paramsOf(req mcp.Request) mcp.Params {
	if params := req.GetParams(); params != nil && !reflect.ValueOf(params).IsZero() {
		return params
	}
	return nil
}

// metaOf returns req's own _meta, which may be nil.
func metaOf(req mcp.Request) metaCarrier {
	if params := paramsOf(req); params != nil {
		return params.GetMeta()
	}
	return nil
}

// optionalParams has the type of the params for each method whose caller may give none.
var optionalParams = map[string]mcp.Params{
	"ping":                     (*mcp.PingParams)(nil),
	"prompts/list":             (*mcp.ListPromptsParams)(nil),
	"resources/list":           (*mcp.ListResourcesParams)(nil),
	"resources/templates/list": (*mcp.ListResourceTemplatesParams)(nil),
	"roots/list":               (*mcp.ListRootsParams)(nil), //nolint:staticcheck // Peers on the older protocols still ask.
	"tools/list":               (*mcp.ListToolsParams)(nil),
}

// withMeta returns a request like req, whose _meta has been through edit. It copies the
// request, its params and their _meta, because the caller may share them between goroutines.
// Requests are generic and params have many types, so the copies need reflection.
func withMeta(req mcp.Request, method string, edit func(metaCarrier)) mcp.Request {
	meta := metaCarrier{}
	maps.Copy(meta, metaOf(req))
	edit(meta)
	params := req.GetParams()
	if params == nil {
		params = optionalParams[method]
	}
	if params == nil || len(meta)+len(metaOf(req)) == 0 {
		return req
	}
	params = shallowCopy(params)
	params.SetMeta(meta)
	req = shallowCopy(req)
	reflect.ValueOf(req).Elem().FieldByName("Params").Set(reflect.ValueOf(params))
	return req
}

// shallowCopy copies the struct that a pointer in an interface leads to. A nil pointer
// gives a zero struct.
func shallowCopy[T any](pointer T) T {
	original := reflect.ValueOf(pointer)
	copied := reflect.New(original.Type().Elem())
	if !original.IsNil() {
		copied.Elem().Set(original.Elem())
	}
	result, _ := reflect.TypeAssert[T](copied)
	return result
}
