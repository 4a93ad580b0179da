package scan

import "math"

// A Column is the hot loop of any column of numbers.
type Column struct {
	Text   []byte   // followed by Padding readable bytes
	Fields []uint32 // from Scan, and from the column's on
	Starts []uint32 // the first field of each row
	Floor  float64  // a number at or below it ends the loop
	Values []float64
}

// Continue reads rows into Values from row on, while they have an ordinary number or are empty, which gives NaN.
// It returns the first row that it did not read.
func (c *Column) Continue(row int) int { return c.resume(row, hasVectorRun) }

// resume is Continue, with or without the vector loop.
func (c *Column) resume(row int, vector bool) int {
	for ; row < len(c.Values); row++ {
		if vector {
			row = c.runVector(row)
			if row == len(c.Values) {
				break
			}
		}
		// One row the plain way, which also takes the numbers that are too long for the vector loop.
		from, to := c.Fields[c.Starts[row]]+1, c.Fields[c.Starts[row]+1]
		if from == to {
			c.Values[row] = math.NaN()
			continue
		}
		x, ok := PaddedNumber(c.Text, from, to)
		if !ok || x <= c.Floor {
			break
		}
		c.Values[row] = x
	}
	return row
}
