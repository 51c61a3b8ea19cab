package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log"
	"net"
	"net/http"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/otelgraph/otelgraph/internal/export/otlpfile"
	"github.com/otelgraph/otelgraph/internal/view/live"
	"github.com/otelgraph/otelgraph/internal/view/receiver"
	"github.com/otelgraph/otelgraph/internal/view/termview"
)

// tokenVariable keeps the token off the command line, which other users can read.
const tokenVariable = "OTELGRAPH_SERVE_TOKEN"

// defaultAddresses are where OTLP exporters send by default, over HTTP and over gRPC.
var defaultAddresses = []string{"127.0.0.1:4318", "127.0.0.1:4317"}

// serveFlags are the choices of one "otelgraph serve".
type serveFlags struct {
	addresses  []string
	token, out string
	maxMiB     int64
}

func newServeCommand() *cobra.Command {
	var s serveFlags
	cmd := &cobra.Command{
		Use:   "serve [FILE...]",
		Short: "Receive OTLP, follow trace files, and show runs in a browser as they happen",
		Long: `Receive OTLP, follow trace files, and show runs in a browser as they happen.

Each address serves the page, OTLP over HTTP (protobuf and JSON) and OTLP over
gRPC. Traces and logs are kept, and metrics are discarded. Each FILE is read, and
then followed as it grows; it need not exist yet.

An address that is not loopback needs a token. Senders then give it in the header
"Authorization: Bearer TOKEN", and a browser opens /?token=TOKEN once. There is
no TLS, so use a tunnel or a proxy on a network that you do not trust.

Exit status: 0 it was stopped by a signal, 2 it could not run.`,
		Example: `  otelgraph serve
  otelgraph serve traces.jsonl
  otelgraph serve --out saved.jsonl saved.jsonl`,
		RunE: func(cmd *cobra.Command, paths []string) error {
			if err := s.validate(cmd, paths); err != nil {
				return usageError(cmd, err)
			}
			return s.run(cmd, paths)
		},
	}
	flags := cmd.Flags()
	flags.StringSliceVar(&s.addresses, "listen", defaultAddresses, "listen on `HOST:PORT`; may be repeated")
	flags.StringVar(&s.token, "token", "", "require this `TOKEN` of every request (default $"+tokenVariable+")")
	flags.StringVar(&s.out, "out", "", "append what is received to the trace file `PATH`")
	flags.Int64Var(&s.maxMiB, "max-memory", 256, "keep `MIB` mebibytes of spans and logs, then drop the oldest runs")
	return cmd
}

func (s *serveFlags) validate(cmd *cobra.Command, paths []string) error {
	if err := refuseEmptyFlags(cmd); err != nil {
		return err
	}
	if s.maxMiB < 1 || s.maxMiB > 1<<20 {
		return fmt.Errorf("--max-memory takes 1 to %d MiB, not %d", 1<<20, s.maxMiB)
	}
	s.token = cmp.Or(s.token, os.Getenv(tokenVariable))
	for _, address := range s.addresses {
		if _, _, err := net.SplitHostPort(address); err != nil {
			return fmt.Errorf("--listen takes HOST:PORT, not %q", address)
		}
		if s.token == "" && !live.IsLoopback(address) {
			return fmt.Errorf("%s is not a loopback address, so it needs a token; set %s", address, tokenVariable)
		}
	}
	for _, path := range paths {
		if info, err := os.Stat(path); path == "-" || err == nil && !info.Mode().IsRegular() {
			return fmt.Errorf("cannot follow %s, which is not a regular file", path)
		}
	}
	return nil
}

func (s *serveFlags) run(cmd *cobra.Command, paths []string) error {
	ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	stderr := log.New(cmd.ErrOrStderr(), "", 0) // A Logger makes concurrent writes serial.
	store := live.NewStore(s.maxMiB<<20, func(warning string) { stderr.Print("otelgraph: warning: ", termview.Clean(warning)) })

	listeners, err := listen(ctx, s.addresses)
	if err != nil {
		return err
	}
	defer closeAll(listeners)
	cfg := receiver.Config{Add: store.Add, Warn: store.Warn}
	if s.out != "" {
		file, err := otlpfile.Open(s.out)
		if err != nil {
			return err
		}
		defer func() { _ = file.Close() }() // Each write has reported its own error.
		cfg.Append = file.WriteLine
	}
	followers, err := s.followers(ctx, paths, store, stderr)
	if err != nil {
		return err
	}
	otlp := receiver.New(cfg)
	defer otlp.Close()
	server := s.newServer(otlp, store, paths)
	server.ErrorLog = stderr

	group, ctx := errgroup.WithContext(ctx)
	for _, follower := range followers {
		group.Go(func() error { follower.Follow(ctx); return nil })
	}
	for _, listener := range listeners {
		group.Go(func() error { return server.Serve(listener) })
	}
	s.announce(cmd.OutOrStdout(), listeners)
	<-ctx.Done()
	stop() // A second signal ends the process at once.
	shutDown(server)
	if err := group.Wait(); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// followers returns a follower for each file. The file of --out is read once instead,
// since what is appended to it later is in the store already.
func (s *serveFlags) followers(ctx context.Context, paths []string, store *live.Store, stderr *log.Logger) ([]*live.Follower, error) {
	out, _ := os.Stat(s.out) // nil without --out
	var followers []*live.Follower
	for _, path := range paths {
		follower := live.NewFollower(path, store)
		info, err := os.Stat(path)
		switch {
		case errors.Is(err, fs.ErrNotExist):
			stderr.Printf("otelgraph: %s does not exist yet; waiting for it", path)
		case err != nil:
			return nil, err
		case os.SameFile(info, out):
			if err := follower.Poll(ctx); err != nil {
				return nil, err
			}
			continue
		}
		followers = append(followers, follower)
	}
	return followers, nil
}

func (s *serveFlags) newServer(otlp *receiver.Receiver, store *live.Store, paths []string) *http.Server {
	title := "live"
	if len(paths) > 0 {
		title = pageTitle(paths)
	}
	page := live.NewHandler(store, title)
	route := func(w http.ResponseWriter, req *http.Request) {
		if receiver.Handles(req) {
			otlp.ServeHTTP(w, req)
		} else {
			page.ServeHTTP(w, req)
		}
	}
	server := &http.Server{
		Handler:   live.Guard(http.HandlerFunc(route), s.token, store.Warn),
		Protocols: new(http.Protocols),
		// A sender that stalls must not keep one of the receiver's few slots.
		ReadTimeout: 30 * time.Second,
		IdleTimeout: 5 * time.Minute,
	}
	server.Protocols.SetHTTP1(true)
	server.Protocols.SetUnencryptedHTTP2(true) // for gRPC
	return server
}

// announce never prints the token, since the output may go to a log.
func (s *serveFlags) announce(w io.Writer, listeners []net.Listener) {
	var addresses []string
	for _, listener := range listeners {
		addresses = append(addresses, "http://"+listener.Addr().String())
	}
	page := addresses[0] + "/"
	if s.token != "" {
		page += "?token=TOKEN"
	}
	fmt.Fprintf(w, "Open %s in a browser.\nSend OTLP, over HTTP or gRPC, to %s. Ctrl-C stops.\n", page, strings.Join(addresses, " or "))
}

func listen(ctx context.Context, addresses []string) ([]net.Listener, error) {
	var listeners []net.Listener
	for _, address := range addresses {
		listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
		if err != nil {
			closeAll(listeners)
			return nil, fmt.Errorf("%w; choose another address with --listen", err)
		}
		listeners = append(listeners, listener)
	}
	return listeners, nil
}

func closeAll(listeners []net.Listener) {
	for _, listener := range listeners {
		_ = listener.Close() // The server may have closed it.
	}
}

// shutDown gives the requests in progress a moment to reach the file of --out.
func shutDown(server *http.Server) {
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	if server.Shutdown(ctx) != nil {
		_ = server.Close()
	}
}
