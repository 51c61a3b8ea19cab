//go:build unix

// Command bench measures what tracing costs, as ratios to a baseline that runs
// in turn with it. Arguments choose the rows whose names contain them.
//
// It is a module of its own so that the peers it measures stay out of the
// library's dependencies.
package main

import (
	"flag"
	"fmt"
	"log"
	"os"
	"runtime"
	"runtime/pprof"
	"slices"
	"strings"
	"text/tabwriter"
)

var (
	rounds  = flag.Int("rounds", 21, "interleaved rounds for each row")
	profile = flag.String("profile", "", "write a CPU profile to this `file`, and leave the baselines out")
)

// row is one comparison.
type row struct {
	name string
	// target is the highest ratio that meets the aim, and negative for none.
	target float64
	unit   string
	// open returns the two sides. A row with no baseline shows its own figure.
	open func() (ours, baseline side)
}

// side runs one round and returns its figure.
type side func() float64

const noTarget = -1

func main() {
	flag.Parse()
	if *profile != "" {
		check(pprof.StartCPUProfile(must(os.Create(*profile))))
		defer pprof.StopCPUProfile()
	}
	fmt.Printf("%s %s/%s, %d processors; medians of %d interleaved rounds\n\n", runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.GOMAXPROCS(0), *rounds)
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "work\tours\tbaseline\tresult\tquartiles\ttarget")
	for _, r := range slices.Concat(viewRows, serveRows, nodeRows, loadRows, exportRows, scanRows, genkitRows, einoRows, callRows, scaleRows) {
		if flag.NArg() == 0 || slices.ContainsFunc(flag.Args(), func(word string) bool { return strings.Contains(r.name, word) }) {
			fmt.Fprintln(table, r.measure())
		}
	}
	check(table.Flush())
}

func (r row) measure() string {
	defer closeAll()
	ours, baseline := r.open()
	if *profile != "" {
		baseline, r.target = nil, noTarget
	}
	var own, base, results []float64
	// The first round warms up.
	for round := range max(*rounds, 1) + 1 {
		var a, b float64
		switch {
		case baseline == nil:
			a, b = ours(), 1
		case round%2 == 0:
			a, b = ours(), baseline()
		default:
			b, a = baseline(), ours()
		}
		if round > 0 {
			own, base, results = append(own, a), append(base, b), append(results, a/b)
		}
	}
	result, baseText, verdict := quartile(results, 2), "", ""
	if baseline != nil {
		baseText = fmt.Sprintf("%s %s", figure(base), r.unit)
	}
	if r.target >= 0 {
		verdict = fmt.Sprintf("≤ %v %s", r.target, map[bool]string{true: "met", false: "MISSED"}[result <= r.target])
	}
	return fmt.Sprintf("%s\t%s %s\t%s\t%.2f\t%.2f to %.2f\t%s", r.name, figure(own), r.unit, baseText, result, quartile(results, 1), quartile(results, 3), verdict)
}

// figure is the median, with decimals only where they say something.
func figure(values []float64) string {
	if median := quartile(values, 2); median < 100 {
		return fmt.Sprintf("%.1f", median)
	}
	return fmt.Sprintf("%.0f", quartile(values, 2))
}

func quartile(values []float64, n int) float64 {
	return slices.Sorted(slices.Values(values))[(len(values)-1)*n/4]
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func must[T any](v T, err error) T {
	check(err)
	return v
}
