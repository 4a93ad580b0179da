package source

// A Table has typed columns, and rows that come in groups. The reader opens several groups at once, and may
// open one more than once. It gives a row's place as its line in a text with one line of header.
type Table interface {
	Columns() []Column
	// Rows is how many the file says that it has. The reader checks that the groups have as many.
	Rows() int64
	// Groups is at least one. A group should take a few milliseconds to decode, where the format allows that.
	Groups() int
	// Open starts on some columns of a group. If ahead is set there are idle cores, which it may use.
	Open(group int, columns []int, ahead bool) (Batches, error)
}

// A Bounded table knows the range of a column of numbers in a group without reading it.
type Bounded interface {
	Bounds(group, column int) (low, high float64, rows int, known bool)
}

// A Column describes one.
type Column struct {
	Name string
	// Spell, if set, writes one of its numbers as the text that it stands for, such as a date.
	// Such a column is read through that text, which the reader parses once for each distinct number.
	Spell func(x float64) string
	// Unreadable, if set, is the error of needing it, as for a column of lists.
	Unreadable error
}

// Batches are the rows of one group.
type Batches interface {
	// Next sets a vector for each of the opened columns, and returns their length, which is zero at the end.
	// They last until the next call. [BatchRows] is a good length.
	Next(dst []Vector) (rows int, err error)
	Close()
}

// BatchRows returns a number of rows whose values stay in a cache.
func BatchRows(columns int) int {
	const mostRows, mostValues = 1 << 13, 1 << 18
	return max(1, min(mostRows, mostValues/max(columns, 1)))
}

// A Vector is one column of a batch.
type Vector struct {
	// Values has one for each row, if Codes is nil.
	Values *Values
	// Codes has the position in Values of each row's. Those values are then a dictionary, which must never
	// change: the reader remembers what it has made of them for as long as the pointer stays the same.
	Codes []int32
}

// Values are numbers, or else texts.
type Values struct {
	// Numbers has NaN for a missing one.
	Numbers []float64
	// Text i ends at Ends[i], and starts where the one before ends. A missing one is empty.
	Text []byte
	Ends []uint32
}

// IsText reports whether they are texts.
func (v *Values) IsText() bool { return len(v.Ends) > 0 }

// Len returns how many there are.
func (v *Values) Len() int { return len(v.Numbers) + len(v.Ends) }

// Word returns text i.
func (v *Values) Word(i int) []byte {
	if i == 0 {
		return v.Text[:v.Ends[0]]
	}
	return v.Text[v.Ends[i-1]:v.Ends[i]]
}

// AddWord appends a text.
func (v *Values) AddWord(word []byte) {
	v.Text = append(v.Text, word...)
	v.Ends = append(v.Ends, uint32(len(v.Text)))
}

// Reset empties them, and keeps their memory.
func (v *Values) Reset() {
	v.Numbers = v.Numbers[:0]
	v.Text = v.Text[:0]
	v.Ends = v.Ends[:0]
}
