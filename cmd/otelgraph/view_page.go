package main

import (
	"bytes"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/otelgraph/otelgraph/internal/view/htmlview"
)

// checkPagePath refuses to replace a file that is not a web page, which is what
// "--html *.jsonl" would do to the first trace file.
func checkPagePath(path string) error {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return nil // there is nothing to lose, and the write reports its own fault
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	head, err := io.ReadAll(io.LimitReader(file, 512))
	if err != nil {
		return err
	}
	if head = bytes.TrimLeft(head, "\ufeff \t\r\n"); len(head) > 0 && head[0] != '<' {
		return fmt.Errorf("--html would overwrite %s, which is not a web page; name the page to write first", path)
	}
	return nil
}

// writePage creates the file for its owner alone, as the page may hold prompts.
func writePage(cmd *cobra.Command, path string, page htmlview.Page) error {
	html, err := htmlview.Render(page)
	if err != nil {
		return err
	}
	if path == "-" {
		_, err := cmd.OutOrStdout().Write(html)
		return err
	}
	if err := os.WriteFile(path, html, 0o600); err != nil {
		return fmt.Errorf("write the page: %w", err)
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "Wrote %s. Open it in a browser.\n", path)
	return nil
}
