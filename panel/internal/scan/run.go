package scan

import "math"

// A Key is one spelling of a field, ready to be compared with text. The assembly counts on its layout.
type Key struct {
	bytes  [16]byte
	mask   uint32 // a bit for each of the bytes in use
	length uint32
	// Next is the number of the key that is expected in the row below; key 0 stands for none.
	Next int32
	_    int32
}

// NoKey matches no field.
var NoKey = Key{length: math.MaxUint32}

// NewKey returns the key of a field, or [NoKey] if the field is longer than 16 bytes.
func NewKey(field []byte) Key {
	var k Key
	if copy(k.bytes[:], field) < len(field) {
		return NoKey
	}
	k.mask = 1<<len(field) - 1
	k.length = uint32(len(field))
	return k
}

func (k *Key) matches(field []byte) bool {
	return uint32(len(field)) == k.length && string(field) == string(k.bytes[:len(field)])
}

// A Run is the hot loop of a long table: rows in which one column stays the
// same, another moves as expected, and a third holds an ordinary number.
type Run struct {
	Text   []byte   // followed by Padding readable bytes
	Fields []uint32 // from Scan
	Starts []uint32 // the first field of each row, which must have all three columns

	Fixed, Moving, Number int     // columns
	Floor                 float64 // a number at or below it ends the run
	Values                []float64
}

// Continue reads rows into Values from row on, while the fixed column matches
// key and the moving column matches the successor of keys[above], above being
// the one in the row before. It returns the first row that it did not read, and the key above it.
func (r *Run) Continue(row int, key *Key, keys []Key, above int32) (int, int32) {
	return r.resume(row, key, keys, above, hasVectorRun)
}

// resume is Continue, with or without the vector loop.
func (r *Run) resume(row int, key *Key, keys []Key, above int32, vector bool) (int, int32) {
	for ; row < len(r.Starts); row++ {
		if vector {
			row, above = r.runVector(row, key, keys, above)
			if row == len(r.Starts) {
				break
			}
		}
		// One row the plain way, which also takes the numbers that are too long for the vector loop.
		fields := r.Fields[r.Starts[row]:]
		next := keys[above].Next
		fixed := r.Text[fields[r.Fixed]+1 : fields[r.Fixed+1]]
		if !key.matches(fixed) {
			break
		}
		moving := r.Text[fields[r.Moving]+1 : fields[r.Moving+1]]
		if !keys[next].matches(moving) {
			break
		}
		x, ok := PaddedNumber(r.Text, fields[r.Number]+1, fields[r.Number+1])
		if !ok || x <= r.Floor {
			break
		}
		r.Values[row] = x
		above = next
	}
	return row, above
}
