package read

// A partitioned batch has further columns, each with one value.
type partitioned struct {
	batch
	first      int // of those columns
	partitions []partition
}

func (s *sheet) withPartitions(b batch) batch {
	if len(s.partitions) == 0 {
		return b
	}
	return partitioned{batch: b, first: len(s.stored.names), partitions: s.partitions}
}

func (b partitioned) field(row, column int) []byte {
	if column < b.first {
		return b.batch.field(row, column)
	}
	return quoted([]byte(b.partitions[column-b.first].value))
}

func (b partitioned) numbers(dst []float64, column int, reader *numberReader) (int, error) {
	switch {
	case column < b.first:
		return b.batch.numbers(dst, column, reader)
	case len(dst) == 0:
		return 0, nil
	}
	x, err := reader.parse(b.field(0, column))
	if err != nil {
		return 0, err
	}
	for row := range dst {
		dst[row] = x
	}
	return countMissing(dst), nil
}

func (b partitioned) spell(dst []int32, column int, d *dictionary) {
	if column < b.first {
		b.batch.spell(dst, column, d)
		return
	}
	for row := range dst {
		if row == 0 {
			dst[row] = d.number(b.field(0, column))
		} else {
			dst[row] = dst[0]
		}
	}
}

// storedText returns the records of a batch of text, or nil, and how many of its columns those have.
func storedText(b batch) (text *records, columns int) {
	if outer, is := b.(partitioned); is {
		b = outer.batch
	}
	text, _ = b.(*records)
	if text == nil {
		return nil, 0
	}
	return text, text.columns
}
