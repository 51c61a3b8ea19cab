package repotest

import (
	"flag"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/mod/module"
	"golang.org/x/mod/zip"

	"github.com/otelgraph/otelgraph/internal/version"
)

var install = flag.Bool("install", false, "install the last commit from outside the checkout, which is slow and needs a module proxy")

// The first quick start, the command and the adapters that are modules of their own all
// work from what is committed.
func TestInstall(t *testing.T) {
	if !*install {
		t.Skip("needs -install")
	}
	checkout, err := filepath.Abs(root)
	if err != nil {
		t.Fatal(err)
	}
	clone := t.TempDir()
	run(t, checkout, nil, "git", "clone", "--quiet", "--no-local", checkout, clone)
	run(t, clone, nil, "git", "checkout", "--quiet", "-B", "main")

	t.Run("from a local clone", func(t *testing.T) {
		dir := newProgram(t)
		run(t, dir, nil, "go", "mod", "edit", "-replace", version.Module+"="+clone)
		tryOut(t, dir, nil, clone, "./cmd/otelgraph")
	})
	fromGit := []string{
		"GOPRIVATE=" + version.Module, "GIT_ALLOW_PROTOCOL=file", "GIT_CONFIG_COUNT=1",
		"GIT_CONFIG_KEY_0=url." + fileURL(clone) + ".insteadOf", "GIT_CONFIG_VALUE_0=https://" + version.Module,
	}
	t.Run("from a git URL", func(t *testing.T) { useVersion(t, "main", fromGit) })
	for name, span := range map[string]string{"otelmcp": "tool forecast", "oteltemporal": "Shorten"} {
		adapter := version.Module + "/adapter/" + name
		t.Run(name+" from a git URL", func(t *testing.T) {
			dir := copyExample(t, name)
			run(t, dir, fromGit, "go", "get", version.Module+"@main", adapter+"@main")
			tryExample(t, dir, fromGit, span)
		})
		t.Run(name+" from a local clone", func(t *testing.T) {
			dir := copyExample(t, name)
			run(t, dir, nil, "go", "mod", "edit", "-replace", version.Module+"="+clone,
				"-replace", adapter+"="+filepath.Join(clone, "adapter", name))
			tryExample(t, dir, nil, span)
		})
	}
	t.Run("from a module zip on a file proxy", func(t *testing.T) {
		// The module cache never forgets a version, so each commit has its own.
		commit, _ := run(t, clone, nil, "git", "rev-parse", "HEAD")
		release := module.Version{Path: version.Module, Version: "v0.0.0-test.g" + commit[:12]}
		proxies, _ := run(t, clone, nil, "go", "env", "GOPROXY")
		useVersion(t, release.Version, []string{
			"GOPROXY=" + fileURL(newProxy(t, release, clone)) + "," + strings.TrimSuffix(strings.TrimSpace(proxies), ",direct"), "GONOSUMDB=" + version.Module,
		})
	})
}

func useVersion(t *testing.T, query string, env []string) {
	t.Helper()
	dir := newProgram(t)
	run(t, dir, env, "go", "get", version.Module+"@"+query)
	tryOut(t, dir, env, dir, version.Module+"/cmd/otelgraph@"+query)
}

// tryOut runs the program in dir, installs the command from another folder, and
// has it read the program's trace file.
func tryOut(t *testing.T, dir string, env []string, from, command string) {
	t.Helper()
	bin, file := t.TempDir(), filepath.Join(dir, "run.jsonl")
	run(t, dir, env, "go", "mod", "tidy")
	answer, tree := run(t, dir, append(env, "OTELGRAPH_FILE="+file), "go", "run", ".")
	run(t, from, append(env, "GOBIN="+bin), "go", "install", command)
	viewed, _ := run(t, dir, nil, filepath.Join(bin, "otelgraph"), "view", file)
	if answer != "[hello Ada hello Grace] <nil>\n" || !strings.Contains(tree, "greet #1") || !strings.Contains(viewed, "greet #1") {
		t.Errorf("the program printed\n%s%s\nand the command\n%s", answer, tree, viewed)
	}
}

// newProgram returns a module that holds the quick start for plain functions.
func newProgram(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	write(t, filepath.Join(dir, "main.go"), goBlock.FindStringSubmatch(files(t, ".md")["docs/functions.md"])[1])
	run(t, dir, nil, "go", "mod", "init", "example.com/hello")
	return dir
}

// copyExample returns a module that holds an adapter's example.
func copyExample(t *testing.T, adapter string) string {
	t.Helper()
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS(filepath.Join(root, "adapter", adapter, "example"))); err != nil {
		t.Fatal(err)
	}
	run(t, dir, nil, "go", "mod", "init", "example.com/agent")
	return dir
}

// tryExample runs the program in dir, which must draw a trace with the given span.
func tryExample(t *testing.T, dir string, env []string, span string) {
	t.Helper()
	run(t, dir, env, "go", "mod", "tidy")
	if _, tree := run(t, dir, env, "go", "run", "."); !strings.Contains(tree, span) {
		t.Errorf("the example drew\n%s", tree)
	}
}

func newProxy(t *testing.T, release module.Version, clone string) string {
	t.Helper()
	var archive strings.Builder
	if err := zip.CreateFromVCS(&archive, release, clone, "HEAD", ""); err != nil {
		t.Fatal(err)
	}
	goMod, _ := run(t, clone, nil, "git", "show", "HEAD:go.mod")
	proxy := t.TempDir()
	for name, text := range map[string]string{
		"list":                    release.Version + "\n",
		release.Version + ".info": fmt.Sprintf(`{"Version":%q}`, release.Version),
		release.Version + ".mod":  goMod,
		release.Version + ".zip":  archive.String(),
	} {
		write(t, filepath.Join(proxy, release.Path, "@v", name), text)
	}
	return proxy
}

func write(t *testing.T, path, text string) {
	t.Helper()
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

func fileURL(dir string) string {
	return (&url.URL{Scheme: "file", Path: filepath.ToSlash(dir)}).String()
}
