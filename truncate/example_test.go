package truncate_test

import (
	"fmt"
	"strings"

	"github.com/otelgraph/otelgraph/truncate"
)

func ExampleString() {
	s := truncate.String(strings.Repeat("語", 1000), 256)
	fmt.Println(len(s), s[216:])
	// Output: 254 語語…[truncated, 3000 bytes total]
}

func ExampleWriter() {
	w := truncate.NewWriter(256)
	for i := range 100_000 {
		fmt.Fprintf(w, "%d,", i)
	}
	fmt.Println(w.String()[212:])
	// Output: 74,75,76,7…[truncated, 588890 bytes total]
}
