package audit

import (
	"errors"
	"os"

	"golang.org/x/sys/windows"
)

// lock takes a lock that lasts until the file is closed or the process dies.
// A Windows lock keeps readers out too, so it covers one byte far past any log.
func lock(f *os.File) error {
	const flags = windows.LOCKFILE_EXCLUSIVE_LOCK | windows.LOCKFILE_FAIL_IMMEDIATELY
	err := windows.LockFileEx(windows.Handle(f.Fd()), flags, 0, 1, 0, &windows.Overlapped{OffsetHigh: 1 << 30})
	if errors.Is(err, windows.ERROR_LOCK_VIOLATION) {
		return ErrLocked
	}
	return os.NewSyscallError("LockFileEx", err)
}

// syncDir does nothing: Windows cannot sync a directory.
func syncDir(string) error { return nil }
