package read

import (
	"bytes"
	"fmt"
	"io"
	"slices"
	"strings"
)

// isFrench recognises the prose at the top of the files in Kenneth French's data library.
func isFrench(h *header) bool {
	prose := strings.ToLower(strings.Join(h.preamble, " "))
	return slices.ContainsFunc([]string{"this file was created", "missing data are indicated by -99.99"},
		func(phrase string) bool { return strings.Contains(prose, phrase) })
}

// firstTable cuts body where its first table ends: at text after an empty line,
// provided that no row follows without a header of its own. Otherwise the text
// stays in the table and is refused, so that no row is dropped unseen.
func (j *job) firstTable(h *header, body io.Reader) (io.Reader, error) {
	text, err := io.ReadAll(body)
	if err != nil {
		return nil, err
	}
	var titles []string
	end, offset, afterBlank, sawHeader := -1, 0, false, false
	for line := range bytes.Lines(text) {
		first, _, _ := bytes.Cut(line, []byte{h.delimiter})
		label, blank := string(unquote(first)), isBlank(line, h.delimiter)
		switch {
		case blank:
		case beginsWithDigit(label):
			if !sawHeader {
				end, titles = -1, nil
			}
		case end >= 0 || afterBlank || strings.HasPrefix(label, "Copyright"):
			if end < 0 {
				end = offset
			}
			if label == "" || label == h.names[0] {
				sawHeader = true
			} else if !strings.HasPrefix(label, "Copyright") {
				titles = append(titles, label)
			}
		}
		offset, afterBlank = offset+len(line), blank
	}
	if end < 0 {
		return bytes.NewReader(text), nil
	}
	if sawHeader || len(titles) > 0 {
		j.report.Notes = append(j.report.Notes, fmt.Sprintf("only the first table%s is read, not: %s", h.title(), list(titles)))
	}
	return bytes.NewReader(text[:end]), nil
}

// title returns the line just above the header, in brackets, if there is one.
func (h *header) title() string {
	if len(h.preamble) == 0 {
		return ""
	}
	if title := strings.Trim(h.preamble[len(h.preamble)-1], " \t\r\n"+string(h.delimiter)); title != "" {
		return fmt.Sprintf(" (%.100s)", title)
	}
	return ""
}

func beginsWithDigit(s string) bool { return s != "" && s[0] >= '0' && s[0] <= '9' }
