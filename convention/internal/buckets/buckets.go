// Package buckets holds the histogram boundaries that the OpenTelemetry GenAI
// conventions advise and OpenArmature adopts.
package buckets

// Tokens returns the boundaries for token counts: 1, times 4, to 67,108,864.
func Tokens() []float64 { return geometric(1, 4) }

// Seconds returns the boundaries for durations: 0.01, times 2, to 81.92.
func Seconds() []float64 { return geometric(0.01, 2) }

func geometric(first, factor float64) []float64 {
	bounds := make([]float64, 14)
	for i := range bounds {
		bounds[i], first = first, first*factor
	}
	return bounds
}
