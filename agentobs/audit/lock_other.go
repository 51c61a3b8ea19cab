//go:build !(darwin || dragonfly || freebsd || linux || netbsd || openbsd || windows)

package audit

import (
	"errors"
	"fmt"
	"os"
)

func lock(*os.File) error {
	return fmt.Errorf("locking a file on this system: %w; use NewChain with an exporter", errors.ErrUnsupported)
}

func syncDir(string) error { return nil }
