package jsonrules

import "os"

// EndsMidLine reports whether a file of JSON lines may end in half a line, as a crash
// leaves it. The writer then starts with a newline, so that the torn line spoils no
// other. In doubt it says yes, which costs a blank line.
func EndsMidLine(file *os.File) bool {
	info, err := file.Stat()
	if err != nil || !info.Mode().IsRegular() || info.Size() == 0 {
		return err != nil
	}
	reader, err := os.Open(file.Name())
	if err != nil {
		return true
	}
	defer func() { _ = reader.Close() }()
	var last [1]byte
	_, err = reader.ReadAt(last[:], info.Size()-1)
	return err != nil || last[0] != '\n'
}
