package input

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// decoder turns stored bytes into UTF-8, in two steps: it unpacks gzip, and then
// converts the encoding. It looks at the source on first use, so that making a
// Reader never blocks.
type decoder struct {
	src      io.Reader
	unpacked *bufio.Reader
	text     io.Reader
}

func (d *decoder) Read(p []byte) (int, error) {
	if d.text == nil {
		unpacked, err := d.unpack()
		if err != nil {
			return 0, err
		}
		head, err := peek(unpacked)
		if err != nil {
			return 0, err
		}
		if d.text = unpacked; wideEncoding(head) != nil {
			d.text = wideEncoding(head).NewDecoder().Reader(unpacked)
		}
	}
	return d.text.Read(p)
}

// archives are formats that people mistake for gzip, by their first bytes.
var archives = map[string]string{
	"PK\x03\x04":       "a zip archive",
	"\x28\xb5\x2f\xfd": "compressed with zstd",
	"\xfd7zX":          "compressed with xz",
	"BZh9":             "compressed with bzip2",
}

// unpack returns the source without its gzip layer, if it has one.
func (d *decoder) unpack() (*bufio.Reader, error) {
	if d.unpacked != nil {
		return d.unpacked, nil
	}
	src := bufio.NewReaderSize(d.src, chunk)
	head, err := peek(src)
	if err != nil {
		return nil, err
	}
	if bytes.HasPrefix(head, []byte("\x1f\x8b")) {
		unzipped, err := gzip.NewReader(src)
		if err != nil {
			return nil, fmt.Errorf("reading gzip: %w", err)
		}
		src = bufio.NewReaderSize(unzipped, chunk)
		if head, err = peek(src); err != nil {
			return nil, err
		}
	}
	if kind, ok := archives[string(head)]; ok {
		return nil, fmt.Errorf("the input is %s; unpack it first (only gzip is read directly)", kind)
	}
	d.unpacked = src
	return src, nil
}

// peek returns up to four leading bytes, and leaves them unread.
func peek(src *bufio.Reader) ([]byte, error) {
	head, err := src.Peek(4)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return head, err
}

// wideEncoding recognises UTF-16 and UTF-32 by a byte-order mark or, since JSON
// starts with ASCII, by where the zero bytes fall. The framer skips the mark.
func wideEncoding(head []byte) encoding.Encoding {
	starts := func(prefix string) bool { return bytes.HasPrefix(head, []byte(prefix)) }
	var zeros [4]byte
	for i, b := range head {
		zeros[i] = 'x'
		if b == 0 {
			zeros[i] = '0'
		}
	}
	switch shape := string(zeros[:]); {
	case starts("\xff\xfe\x00\x00"), shape == "x000":
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case starts("\x00\x00\xfe\xff"), shape == "000x":
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case starts("\xff\xfe"), shape == "x0x0":
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case starts("\xfe\xff"), shape == "0x0x":
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// meter reports progress through the stored bytes.
type meter struct {
	src      io.Reader
	report   func(Progress)
	now      Progress
	reported int64
}

func newMeter(src io.Reader, name string, report func(Progress)) *meter {
	m := &meter{src: src, report: report, now: Progress{Name: name}}
	if f, ok := src.(*os.File); ok {
		if info, err := f.Stat(); err == nil && info.Mode().IsRegular() {
			m.now.Total = info.Size()
		}
	}
	return m
}

func (m *meter) Read(p []byte) (int, error) {
	n, err := m.src.Read(p)
	m.now.Read += int64(n)
	if m.now.Read-m.reported >= 1<<20 {
		m.reported = m.now.Read
		m.report(m.now)
	}
	return n, err
}
