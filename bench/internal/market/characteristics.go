package market

import (
	"context"
	"errors"
	"math"
	"strconv"

	"github.com/apm/apm/internal/random"
)

// Characteristics is the most columns of values that [WriteCharacteristics] writes.
const Characteristics = 36

// A tenth of the values are missing: most in stretches, as when a firm reports nothing, and the rest one by one.
const (
	stretchShare  = 0.09
	singleShare   = 0.01
	stretchLength = 24 // rows, on average

	stretchEnds   = 1.0 / stretchLength
	stretchStarts = stretchEnds * stretchShare / (1 - stretchShare)
)

// WriteCharacteristics writes, for the stock and date of each row of the market, numbers of six significant digits.
func WriteCharacteristics(ctx context.Context, source, target string, columns int) error {
	out, err := create(target)
	if err != nil {
		return err
	}
	draws := characteristicDraws{rng: random.New([4]uint64{1})}
	var row []byte
	err = eachLine(ctx, source, func(number int, line []byte) error {
		key, _ := keyOf(line)
		out.put(key)
		if number > 0 {
			row = draws.appendRow(row[:0], columns)
			out.put(row)
		} else {
			for j := range columns {
				out.printf(",c%02d", j+1)
			}
		}
		return out.WriteByte('\n')
	})
	return errors.Join(err, out.close())
}

type characteristicDraws struct {
	rng       *random.Stream
	values    [Characteristics]float64
	inStretch [Characteristics]bool
}

// appendRow gives the columns sizes from 0.01 to 10, which stay clear of the codes for missing.
func (d *characteristicDraws) appendRow(row []byte, columns int) []byte {
	d.rng.Normals(d.values[:columns])
	for j, x := range d.values[:columns] {
		if u := d.rng.Float64(); d.inStretch[j] {
			d.inStretch[j] = u >= stretchEnds
		} else {
			d.inStretch[j] = u < stretchStarts
		}
		row = append(row, ',')
		if !d.inStretch[j] && d.rng.Float64() >= singleShare {
			row = strconv.AppendFloat(row, x*math.Pow10(j%4-2), 'g', 6, 64)
		}
	}
	return row
}
