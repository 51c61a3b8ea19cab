package cost

import (
	"strings"
	"sync"
)

// maxCached bounds the lookups that are remembered. Model names come from
// responses, so there is no telling how many there will be.
const maxCached = 1024

// A cache is a source that remembers what a price list has under each name.
type cache struct {
	// list takes only normalised names.
	list source

	// mu guards found. The workers of all shards price calls at once.
	mu sync.RWMutex
	// found holds nil for a model that the list lacks.
	found map[name]*model
}

func (c *cache) find(n name) *model {
	c.mu.RLock()
	m, ok := c.found[n]
	c.mu.RUnlock()
	if ok {
		return m
	}
	normal := n.each(normalise)
	// Gemini's API names a model as a resource.
	if normal.model = strings.TrimPrefix(normal.model, "models/"); normal.model != "" {
		m = c.list.find(normal)
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	if c.found == nil || len(c.found) == maxCached {
		c.found = make(map[name]*model)
	}
	c.found[n.each(strings.Clone)] = m // The names may be slices of a whole response.
	return m
}
