package termview

import (
	"bufio"
	"fmt"
	"slices"
	"strings"
)

// table aligns rows of clean text. Unlike text/tabwriter, it knows how wide characters are.
type table struct {
	columns []column
	rows    []tableRow
}

type column struct {
	heading string
	numeric bool // aligned to the right
}

type tableRow struct {
	cells []string
	style style
	// below are painted lines to print under the row.
	below []string
}

// maxCell bounds the width of a column.
const maxCell = 60

func (t *table) add(s style, cells ...string) *tableRow {
	for i, cell := range cells {
		cells[i] = shorten(Clean(cell), maxCell)
	}
	t.rows = append(t.rows, tableRow{cells: cells, style: s})
	return &t.rows[len(t.rows)-1]
}

// write leaves out the columns in which every cell is empty.
func (t *table) write(out *bufio.Writer, opts Options) {
	widths := make([]int, len(t.columns))
	headings := tableRow{style: dim}
	for i, c := range t.columns {
		headings.cells = append(headings.cells, c.heading)
		for _, row := range t.rows {
			if row.cells[i] != "" {
				widths[i] = max(widths[i], columns(row.cells[i]), columns(c.heading))
			}
		}
	}
	for _, row := range slices.Concat([]tableRow{headings}, t.rows) {
		var cells []string
		for i, cell := range row.cells {
			switch padding := spaces(widths[i] - columns(cell)); {
			case widths[i] == 0:
			case t.columns[i].numeric:
				cells = append(cells, padding+cell)
			default:
				cells = append(cells, cell+padding)
			}
		}
		fmt.Fprintln(out, opts.paint(row.style, strings.TrimRight(strings.Join(cells, gap), " ")))
		for _, line := range row.below {
			fmt.Fprintln(out, line)
		}
	}
}
