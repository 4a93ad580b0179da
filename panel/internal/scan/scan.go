// Package scan is the byte-level work of reading delimited text: it finds the
// boundaries of fields and records, and parses numbers and runs of rows.
package scan

import "math"

// Padding is how much spare capacity text must have. Scan overwrites it with zeros.
const Padding = 128

// blockSize is the bytes that a scanner takes at a time.
const blockSize = 64

// A scanner reads whole blocks of 64 bytes. It writes the offset of each
// delimiter and line feed outside quotes to fields, and for each such line feed
// the count of offsets so far to records. It may write up to 64 entries too many.
type scanner func(text *byte, blocks int, delimiter uint64, fields, records *uint32) (nFields, nRecords int)

// A Scanner keeps its buffers between calls. The zero value is ready to use.
type Scanner struct {
	vector          scanner // nil for the portable one
	chosen          bool    // vector has been set
	fields, records []uint32
}

// Scan indexes text. Field k lies from fields[k]+1 up to fields[k+1], and record
// r has the fields from records[r] up to records[r+1]. Text after the last line
// feed outside quotes is in no record. Both results last until the next call.
func (s *Scanner) Scan(text []byte, delimiter byte) (fields, records []uint32) {
	if !s.chosen {
		if available := vectorScanners(); len(available) > 0 {
			s.vector = available[0]
		}
		s.chosen = true
	}
	if need := len(text) + Padding; len(s.fields) < need {
		room := need + need/8
		s.fields = make([]uint32, room)
		s.records = make([]uint32, room)
	}
	clear(text[len(text) : len(text)+Padding])
	s.fields[0] = math.MaxUint32 // wraps to 0 when one is added
	s.records[0] = 0
	var nFields, nRecords int
	if s.vector != nil && len(text) > 0 {
		blocks := (len(text) + blockSize - 1) / blockSize
		nFields, nRecords = s.vector(&text[0], blocks, uint64(delimiter), &s.fields[1], &s.records[1])
	} else {
		nFields, nRecords = portable(text, delimiter, s.fields[1:], s.records[1:])
	}
	return s.fields[:nFields+1], s.records[:nRecords+1]
}
