package pipe

import (
	"errors"
	"io"
	"os"
	"path/filepath"
)

// CopyAside copies the torn end of the log at path to a new file beside it, syncs
// that and returns its name.
func CopyAside(path string, fragment io.Reader) (string, error) {
	aside, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".torn-*")
	if err != nil {
		return "", err
	}
	_, err = io.Copy(aside, fragment)
	if err := errors.Join(err, aside.Sync(), aside.Close()); err != nil {
		return "", errors.Join(err, os.Remove(aside.Name()))
	}
	return aside.Name(), nil
}
