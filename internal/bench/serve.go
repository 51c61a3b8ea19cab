//go:build unix

package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"log"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"sync"
	"time"
)

var (
	serveFor = flag.Duration("serve-for", 20*time.Second, "how long otelgraph serve is fed once it has reached its limit")
	serveMiB = flag.Int("serve-mib", 256, "the --max-memory of otelgraph serve")
)

// spansPerSecond is the pace of the feeding. A server that falls behind takes fewer.
const spansPerSecond = 10_000

// The rows share one feeding, whatever the number of rounds.
var serveRows = []row{
	{"otelgraph serve: live heap, last third beside first", 1.05, "MiB", func() (side, side) {
		heaps := fedServer().heapsMiB
		third := max(1, len(heaps)/3)
		// A collection also counts what was allocated while it ran, so the least is the truest.
		least := func(heaps []float64) side { return func() float64 { return slices.Min(heaps) } }
		return least(heaps[len(heaps)-third:]), least(heaps[:third])
	}},
	{"otelgraph serve: largest live heap beside its limit", noTarget, "MiB", func() (side, side) {
		return func() float64 { return slices.Max(fedServer().heapsMiB) }, func() float64 { return float64(*serveMiB) }
	}},
	{"otelgraph serve: the page's median wait", noTarget, "ms", func() (side, side) {
		return func() float64 { return quartile(fedServer().waitsMillis, 2) }, nil
	}},
	{"otelgraph serve: the page's longest wait", noTarget, "ms", func() (side, side) {
		return func() float64 { return slices.Max(fedServer().waitsMillis) }, nil
	}},
	{"otelgraph serve: spans taken", noTarget, "a second", func() (side, side) {
		return func() float64 { return fedServer().spansPerSecond }, nil
	}},
}

// feeding is what was measured while a server at its limit was sent more spans.
type feeding struct {
	// heapsMiB is the live heap after each collection.
	heapsMiB []float64
	// waitsMillis is the time of each request for changes, made as an open page makes them.
	waitsMillis    []float64
	spansPerSecond float64
}

var fedServer = sync.OnceValue(func() (f feeding) {
	server := exec.Command(buildCommand(scratchDir()), "serve", "--listen", "127.0.0.1:0", "--max-memory", strconv.Itoa(*serveMiB))
	server.Env = append(os.Environ(), "GODEBUG=gctrace=1")
	stdout, stderr := must(server.StdoutPipe()), must(server.StderrPipe())
	check(server.Start())
	url := regexp.MustCompile(`http://[\d.:]+`).FindString(must(bufio.NewReader(stdout).ReadString('\n')))

	var watchers sync.WaitGroup
	full := make(chan struct{})
	watchers.Go(func() { f.heapsMiB = liveHeaps(stderr, full) })
	sent := 0
	send := func() {
		for line := range bytes.Lines(batch(sent)) {
			bodyOf(http.Post(url+"/v1/traces", "application/json", bytes.NewReader(line)))
		}
		sent += batchSpans
	}
	for !isClosed(full) {
		send()
	}

	var page sync.WaitGroup
	end, sentBefore := time.Now().Add(*serveFor), sent
	page.Go(func() { f.waitsMillis = pollAsAPage(url, end) })
	for tick := time.Tick(time.Second * batchSpans / spansPerSecond); time.Now().Before(end); <-tick {
		send()
	}
	page.Wait()
	f.spansPerSecond = float64(sent-sentBefore) / serveFor.Seconds()
	check(server.Process.Signal(os.Interrupt))
	watchers.Wait()
	check(server.Wait())
	if len(f.heapsMiB) == 0 {
		log.Fatal("the server collected no garbage at its limit; raise -serve-for")
	}
	return f
})

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

// liveHeaps reads the server's standard error to its end. It closes full when the server
// reaches its limit, and returns the live heap of each collection after that.
func liveHeaps(stderr io.Reader, full chan struct{}) (heapsMiB []float64) {
	collection := regexp.MustCompile(`\d+->\d+->(\d+) MB`)
	for lines := bufio.NewScanner(stderr); lines.Scan(); {
		if bytes.Contains(lines.Bytes(), []byte("reached the memory limit")) {
			close(full)
		} else if match := collection.FindStringSubmatch(lines.Text()); match != nil && isClosed(full) {
			heapsMiB = append(heapsMiB, must(strconv.ParseFloat(match[1], 64)))
		}
	}
	return heapsMiB
}

func pollAsAPage(url string, end time.Time) (waitsMillis []float64) {
	var changes struct{ Newest uint64 }
	for time.Now().Before(end) {
		start := time.Now()
		body := bodyOf(http.Get(fmt.Sprint(url, "/api/changes?after=", changes.Newest)))
		waitsMillis = append(waitsMillis, millis(time.Since(start)))
		check(json.Unmarshal(body, &changes))
		time.Sleep(300 * time.Millisecond)
	}
	return waitsMillis
}

func bodyOf(response *http.Response, err error) []byte {
	check(err)
	body := must(io.ReadAll(response.Body))
	check(response.Body.Close())
	if response.StatusCode != http.StatusOK {
		log.Fatalf("%s: %s", response.Status, body)
	}
	return body
}
