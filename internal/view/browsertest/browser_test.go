package browsertest

import (
	"context"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/google/go-cmp/cmp"

	"github.com/otelgraph/otelgraph/internal/testutil/sampletraces"
	"github.com/otelgraph/otelgraph/internal/view/htmlview"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// patience is how long a loaded machine may take over one step.
const patience = time.Minute

// browser is shared by all tests, and nil when there is none.
var browser context.Context

func TestMain(m *testing.M) {
	defer removePrograms()
	path := findBrowser()
	if path == "" {
		m.Run()
		return
	}
	// Containers lack what the sandbox needs, and the only pages are our own.
	opts := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.NoSandbox, chromedp.WSURLReadTimeout(patience))
	allocator, release := chromedp.NewExecAllocator(context.Background(), opts...)
	defer release()
	ctx, stop := chromedp.NewContext(allocator)
	defer stop()
	if err := chromedp.Do(ctx); err != nil {
		panic(fmt.Errorf("start %s: %w", path, err))
	}
	browser = ctx
	m.Run()
}

func findBrowser() string {
	if path := os.Getenv("OTELGRAPH_BROWSER"); path != "" {
		return path
	}
	for _, name := range []string{
		"chromium", "chromium-browser", "google-chrome", "chrome",
		"/Applications/Google Chrome.app/Contents/MacOS/Google Chrome", `C:\Program Files\Google\Chrome\Application\chrome.exe`,
	} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	return ""
}

func needBrowser(t *testing.T) {
	t.Helper()
	const reason = "no Chromium or Chrome was found; install one or set OTELGRAPH_BROWSER"
	if browser == nil && os.Getenv("OTELGRAPH_REQUIRE_BROWSER") != "" {
		t.Fatal(reason)
	} else if browser == nil {
		t.Skip(reason)
	}
}

// tab is an open page. Its test fails if the page throws, breaks its own content
// security policy or requests anything.
type tab struct {
	t   *testing.T
	ctx context.Context
}

// open shows a trace file.
func open(t *testing.T, path string) *tab {
	t.Helper()
	needBrowser(t)
	return openPage(t, htmlview.Page{Title: "traces.jsonl", Forest: traces.Build(sampletraces.Read(t, path))})
}

func openPage(t *testing.T, page htmlview.Page) *tab {
	t.Helper()
	needBrowser(t)
	html, err := htmlview.Render(page)
	if err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), "page.html")
	if err := os.WriteFile(path, html, 0o600); err != nil {
		t.Fatal(err)
	}
	address := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(path), "/")}
	return navigate(t, address.String(), new(faults))
}

func navigate(t *testing.T, address string, seen *faults) *tab {
	t.Helper()
	ctx, closeTab := chromedp.NewContext(browser, chromedp.WithListener(seen.listen))
	t.Cleanup(func() {
		closeTab()
		seen.report(t)
	})
	if err := chromedp.Do(ctx); err != nil { // the first use binds the tab to its context
		t.Fatal(err)
	}
	p := &tab{t, ctx}
	p.do(chromedp.EmulateViewport(1440, 1400), chromedp.Navigate(address))
	return p
}

type faults struct {
	// api starts the addresses that a live page may ask for. Such a request may fail.
	api string
	// redirects is how many requests may lead to the one for the page.
	redirects int

	mu       sync.Mutex
	errors   []string
	requests []string
}

func (f *faults) listen(event any) {
	f.mu.Lock()
	defer f.mu.Unlock()
	switch e := event.(type) {
	case *runtime.EventExceptionThrown:
		f.errors = append(f.errors, (&chromedp.ExceptionError{ExceptionDetails: e.ExceptionDetails}).Error())
	case *log.EventEntryAdded:
		if e.Entry.Level == log.EntryLevelError && !f.isAPI(e.Entry.URL) {
			f.errors = append(f.errors, e.Entry.Text)
		}
	case *network.EventRequestWillBeSent:
		if !strings.HasPrefix(e.Request.URL, "data:") && !f.isAPI(e.Request.URL) {
			f.requests = append(f.requests, e.Request.URL)
		}
	}
}

func (f *faults) isAPI(address string) bool { return f.api != "" && strings.HasPrefix(address, f.api) }

func (f *faults) report(t *testing.T) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if len(f.errors) > 0 {
		t.Errorf("the page reported errors: %q", f.errors)
	}
	if len(f.requests) != 1+f.redirects {
		t.Errorf("got requests for %q, want the page's own alone", f.requests)
	}
}

func (p *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	run(p, chromedp.Steps(steps...))
}

func run[T any](p *tab, action chromedp.Action[T]) T {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, patience)
	defer cancel()
	result, err := chromedp.Run(ctx, action)
	if err != nil {
		p.t.Fatal(err)
	}
	return result
}

// eval evaluates an expression once the page has drawn what earlier steps caused.
func eval[T any](p *tab, expression string) T {
	p.t.Helper()
	return run(p, chromedp.Evaluate[T](
		"new Promise((done) => requestAnimationFrame(() => setTimeout(done))).then(() => "+expression+")", chromedp.EvalAwaitPromise))
}

// texts returns the text of each element that matches, with one space between its parts.
func (p *tab) texts(selector string) []string {
	p.t.Helper()
	return eval[[]string](p, fmt.Sprintf(`[...document.querySelectorAll(%q)].map((element) => {
		const parts = [];
		for (const walker = document.createTreeWalker(element, NodeFilter.SHOW_TEXT); walker.nextNode(); ) parts.push(walker.currentNode.data.trim());
		return parts.filter(Boolean).join(" ");
	})`, selector))
}

func (p *tab) want(selector string, want ...string) {
	p.t.Helper()
	if diff := cmp.Diff(append([]string{}, want...), p.texts(selector)); diff != "" {
		p.t.Errorf("%s (-want +got):\n%s", selector, diff)
	}
}

// await waits until the texts of the elements that match, joined by "|", match a pattern.
func (p *tab) await(selector, pattern string) {
	p.t.Helper()
	want := regexp.MustCompile("^(?:" + pattern + ")$")
	for deadline := time.Now().Add(patience); ; time.Sleep(50 * time.Millisecond) {
		got := strings.Join(p.texts(selector), "|")
		if want.MatchString(got) {
			return
		} else if time.Now().After(deadline) {
			p.t.Fatalf("%s shows %q, want %s", selector, got, want)
		}
	}
}

func (p *tab) emulateColorScheme(scheme string) {
	p.t.Helper()
	features := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}
	if _, err := chromedp.Call(p.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: features}); err != nil {
		p.t.Fatal(err)
	}
}

// look checks that the page fits a laptop's screen. If OTELGRAPH_SCREENSHOTS names a folder,
// it saves a picture there in each colour scheme.
func (p *tab) look(name string) {
	p.t.Helper()
	p.do(chromedp.EmulateViewport(1366, 768))
	defer p.do(chromedp.EmulateViewport(1440, 1400))
	if size := eval[[2]int](p, "[document.documentElement.scrollWidth, document.documentElement.scrollHeight]"); size != [2]int{1366, 768} {
		p.t.Errorf("%s: the page takes %v pixels of a screen of 1366 by 768", name, size)
	}
	if dir := os.Getenv("OTELGRAPH_SCREENSHOTS"); dir != "" {
		for _, scheme := range []string{"dark", "light"} {
			p.emulateColorScheme(scheme)
			eval[bool](p, "true")
			if err := os.WriteFile(filepath.Join(dir, name+"-"+scheme+".png"), run(p, chromedp.CaptureScreenshot()), 0o600); err != nil {
				p.t.Fatal(err)
			}
		}
	}
}

// click clicks with the mouse on the first element that matches and holds text.
func (p *tab) click(selector, text string) {
	p.t.Helper()
	at := eval[[2]float64](p, fmt.Sprintf(`{
		const element = [...document.querySelectorAll(%q)].find((e) => e.textContent.includes(%q));
		element.scrollIntoView({ block: "nearest" });
		const box = element.getBoundingClientRect();
		return [box.x + box.width / 2, box.y + box.height / 2];
	}`, selector, text))
	p.do(chromedp.MouseClickXY(at[0], at[1]))
}

func (p *tab) press(keys string) {
	p.t.Helper()
	p.do(chromedp.KeyEvent(keys))
}

// search types a query into the empty search box.
func (p *tab) search(query string) {
	p.t.Helper()
	// chromedp types the character even when the page has cancelled its key.
	p.press("/" + kb.Backspace + query + kb.Enter)
}

// wantSelected checks the path that the details panel shows to the selected span.
func (p *tab) wantSelected(path string) {
	p.t.Helper()
	if got := strings.Join(p.texts("#details .crumbs, #details > header h2"), " "); strings.TrimSpace(got) != path {
		p.t.Errorf("the selected span is %q, want %q", got, path)
	}
}
