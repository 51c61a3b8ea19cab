// Package buckets holds the histogram boundaries that the OpenTelemetry GenAI
// conventions advise. OpenArmature adopts those for model calls.
package buckets

// Tokens returns the boundaries for token counts: 1, times 4, to 67,108,864.
func Tokens() []float64 { return geometric(1, 4, 14) }

// Seconds returns the boundaries for the duration of a call: 0.01, times 2, to 81.92.
func Seconds() []float64 { return geometric(0.01, 2, 14) }

// AgentSeconds returns the boundaries for the duration of an agent: 0.1, times 2,
// to 409.6.
func AgentSeconds() []float64 { return geometric(0.1, 2, 13) }

// WorkflowSeconds returns the boundaries for the duration of a workflow, from a
// second to two hours.
func WorkflowSeconds() []float64 {
	return []float64{1, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200}
}

// Calls returns the boundaries for the number of an agent's calls: 1, times 2, to 128.
func Calls() []float64 { return geometric(1, 2, 8) }

func geometric(first, factor float64, n int) []float64 {
	bounds := make([]float64, n)
	for i := range bounds {
		bounds[i], first = first, first*factor
	}
	return bounds
}
