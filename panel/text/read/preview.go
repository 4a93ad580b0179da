package read

import (
	"strings"

	"github.com/apm/apm/internal/list"
)

// previewRows is how many rows [Options.FirstRows] is given.
const previewRows = 10

// previewText splits the first lines by the delimiter that gives the last of them most cells, or else at spaces.
func (j *job) previewText(file string, head []byte) {
	if j.FirstRows == nil {
		return
	}
	text := strings.ReplaceAll(strings.TrimPrefix(string(head), byteOrderMark), "\r\n", "\n")
	lines := strings.SplitN(strings.ReplaceAll(strings.TrimRight(text, "\r\n"), "\r", "\n"), "\n", previewRows+1)
	lines = lines[:min(len(lines), previewRows)]
	delimiter := widestDelimiter(strings.Join(lines, " "))
	j.FirstRows(file, list.Map(lines, func(line string) []string {
		line = strings.ToValidUTF8(line, "?")
		if !strings.Contains(text, string(delimiter)) {
			return words(line)
		}
		return cellsOf(line, delimiter)
	}))
}

func (j *job) previewTyped(s *sheet, rows [][][]byte) {
	if j.FirstRows != nil {
		first := asTexts(rows[:min(len(rows), previewRows-1)])
		j.FirstRows(s.name, append([][]string{list.Copy(s.stored.names)}, first...))
	}
}

func asTexts(rows [][][]byte) [][]string {
	return list.Map(rows, func(row [][]byte) []string {
		return list.Map(row, func(field []byte) string { return string(field) })
	})
}
