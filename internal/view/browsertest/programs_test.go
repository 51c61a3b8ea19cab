package browsertest

import (
	"bufio"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
)

// programDir holds the programs that the tests have built.
var programDir = sync.OnceValue(func() string {
	dir, err := os.MkdirTemp("", "browsertest")
	if err != nil {
		panic(err)
	}
	return dir
})

func removePrograms() { _ = os.RemoveAll(programDir()) }

// program builds one of the repository's commands, and returns it without the caller's
// OpenTelemetry settings.
func program(t *testing.T, pkg string, args ...string) *exec.Cmd {
	t.Helper()
	path := filepath.Join(programDir(), filepath.Base(pkg)+".exe")
	if _, err := os.Stat(path); err != nil {
		build := exec.CommandContext(t.Context(), "go", "-C", filepath.Join("..", "..", ".."), "build", "-o", path, "./"+pkg)
		if output, err := build.CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, output)
		}
	}
	cmd := exec.CommandContext(t.Context(), path, args...)
	cmd.Env = slices.DeleteFunc(os.Environ(), func(entry string) bool { return strings.HasPrefix(entry, "OTEL") })
	return cmd
}

// start runs a program in the background, until its test ends or stop is called.
func start(t *testing.T, cmd *exec.Cmd) (stop func()) {
	t.Helper()
	cmd.Stderr = t.Output()
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	stop = sync.OnceFunc(func() {
		_ = cmd.Process.Kill() // It may have ended.
		_ = cmd.Wait()
	})
	t.Cleanup(stop)
	return stop
}

// server is a running "otelgraph serve".
type server struct {
	url  string
	stop func()
}

// serve listens on address, whose port may be 0.
func serve(t *testing.T, address string, args ...string) server {
	t.Helper()
	needBrowser(t)
	cmd := program(t, "cmd/otelgraph", append([]string{"serve", "--listen", address}, args...)...)
	stdout, err := cmd.StdoutPipe()
	if err != nil {
		t.Fatal(err)
	}
	stop := start(t, cmd)
	line, err := bufio.NewReader(stdout).ReadString('\n')
	if err != nil {
		t.Fatal(err)
	}
	return server{regexp.MustCompile(`http://[\d.:]+`).FindString(line), stop}
}

func (s server) open(t *testing.T) *tab {
	t.Helper()
	return navigate(t, s.url+"/", &faults{api: s.url + "/api/"})
}
