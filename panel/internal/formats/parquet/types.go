package parquet

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"math/big"
	"slices"
	"strconv"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/deprecated"
	"github.com/parquet-go/parquet-go/encoding"
	"github.com/parquet-go/parquet-go/format"

	"github.com/apm/apm/panel/internal/source"
)

const minutesPerDay = 24 * 60

// A columnType says how a column's values become numbers or texts.
type columnType struct {
	physical parquet.Kind
	defined  byte // the level of a value that is not null

	// At most one of these logical types holds. A date becomes a count of days, as does a local timestamp.
	date, decimal, unsigned, uuid, half bool
	scale                               int // a decimal's
	// ticks are a timestamp's units in one of ours: a day, or for one in UTC a minute.
	ticks int64
	inUTC bool
}

func newColumnType(leaf parquet.LeafColumn) columnType {
	stored := leaf.Node.Type()
	c := columnType{physical: stored.Kind(), defined: byte(leaf.MaxDefinitionLevel)}
	if c.physical == parquet.Int96 {
		c.setTicks(1e9, true)
	}
	if stored.LogicalType() == nil {
		return c
	}
	switch logical := stored.LogicalType().Value.(type) {
	case *format.DateType:
		c.date = true
	case *format.DecimalType:
		c.decimal = true
		c.scale = int(logical.Scale)
	case *format.IntType:
		c.unsigned = !logical.IsSigned
	case *format.UUIDType:
		c.uuid = true
	case *format.Float16Type:
		c.half = true
	case *format.TimestampType:
		switch logical.Unit.Value.(type) {
		case *format.MilliSeconds:
			c.setTicks(1e3, logical.IsAdjustedToUTC)
		case *format.MicroSeconds:
			c.setTicks(1e6, logical.IsAdjustedToUTC)
		default:
			c.setTicks(1e9, logical.IsAdjustedToUTC)
		}
	}
	return c
}

func (c *columnType) setTicks(perSecond int64, inUTC bool) {
	c.inUTC = inUTC
	c.ticks = 60 * perSecond
	if !inUTC {
		c.ticks *= minutesPerDay
	}
}

// speller takes the zone in which the times were written, if that is known.
func (c *columnType) speller(zone *time.Location) func(float64) string {
	switch {
	case c.inUTC:
		return func(minutes float64) string { return source.SpellInstant(60*minutes, zone) }
	case c.date || c.ticks > 0:
		return source.SpellDays(1970)
	}
	return nil
}

// storedZones returns the time zones that pandas has noted, by column. Parquet itself keeps none.
func storedZones(file *parquet.File) map[string]*time.Location {
	var pandas struct {
		Columns []struct {
			Field    string `json:"field_name"`
			Metadata struct{ Timezone string }
		}
	}
	text, _ := file.Lookup("pandas")
	if json.Unmarshal([]byte(text), &pandas) != nil {
		return nil
	}
	zones := map[string]*time.Location{}
	for _, c := range pandas.Columns {
		zones[c.Field] = source.Zone(c.Metadata.Timezone)
	}
	return zones
}

// convert sets dst to the stored values from one position up to another.
func (c *columnType) convert(dst *source.Values, data encoding.Values, from, to int) {
	dst.Reset()
	if from == to {
		return
	}
	switch c.physical {
	case parquet.Double:
		dst.Numbers = append(dst.Numbers, data.Double()[from:to]...)
	case parquet.Float:
		for _, x := range data.Float()[from:to] {
			dst.Numbers = append(dst.Numbers, source.Widen(x))
		}
	case parquet.Int32:
		c.convertInt32(dst, data.Int32()[from:to])
	case parquet.Int64:
		c.convertInt64(dst, data.Int64()[from:to])
	case parquet.Int96:
		for _, x := range data.Int96()[from:to] {
			dst.Numbers = append(dst.Numbers, c.minutes(x))
		}
	case parquet.Boolean:
		bits := data.Boolean()
		for i := from; i < to; i++ {
			dst.AddWord([]byte(strconv.FormatBool(bits[i/8]>>(i%8)&1 == 1)))
		}
	case parquet.ByteArray:
		text, offsets := data.ByteArray()
		for i := from; i < to; i++ {
			c.addBytes(dst, text[offsets[i]:offsets[i+1]])
		}
	default:
		text, size := data.FixedLenByteArray()
		for i := from; i < to; i++ {
			c.addBytes(dst, text[i*size:][:size])
		}
	}
}

// number converts a signed integer.
func (c *columnType) number(x int64) float64 {
	switch {
	case c.decimal:
		return source.Scaled(x, c.scale)
	case c.ticks == 0:
		return float64(x)
	case x%c.ticks < 0:
		return float64(x/c.ticks - 1)
	}
	return float64(x / c.ticks)
}

func (c *columnType) convertInt32(dst *source.Values, stored []int32) {
	dst.Numbers = slices.Grow(dst.Numbers, len(stored))[:len(stored)]
	for i, x := range stored {
		switch {
		case c.unsigned:
			dst.Numbers[i] = float64(uint32(x))
		case c.decimal:
			dst.Numbers[i] = c.number(int64(x))
		default:
			dst.Numbers[i] = float64(x)
		}
	}
}

// convertInt64 writes as text those that a float64 would round, since they may be ids.
func (c *columnType) convertInt64(dst *source.Values, stored []int64) {
	const exact = 1 << 53
	isPlain := !c.decimal && c.ticks == 0
	isRounded := func(x int64) bool { return x > exact || x < -exact || x < 0 && c.unsigned }
	if isPlain && slices.ContainsFunc(stored, isRounded) {
		var room [20]byte
		for _, x := range stored {
			if c.unsigned {
				dst.AddWord(strconv.AppendUint(room[:0], uint64(x), 10))
			} else {
				dst.AddWord(strconv.AppendInt(room[:0], x, 10))
			}
		}
		return
	}
	dst.Numbers = slices.Grow(dst.Numbers, len(stored))[:len(stored)]
	for i, x := range stored {
		if isPlain {
			dst.Numbers[i] = float64(x)
		} else {
			dst.Numbers[i] = c.number(x)
		}
	}
}

// minutes converts the old form of a timestamp: nanoseconds into a Julian day.
func (c *columnType) minutes(x deprecated.Int96) float64 {
	const julian1970 = 2440588
	days := int64(x[2]) - julian1970
	return float64(days*minutesPerDay) + c.number(int64(x[1])<<32|int64(x[0]))
}

func (c *columnType) addBytes(dst *source.Values, stored []byte) {
	switch {
	case c.decimal:
		c.addDecimal(dst, stored)
	case c.half:
		dst.Numbers = append(dst.Numbers, halfFloat(binary.LittleEndian.Uint16(stored)))
	case c.uuid:
		dst.AddWord(fmt.Appendf(nil, "%x-%x-%x-%x-%x", stored[:4], stored[4:6], stored[6:8], stored[8:10], stored[10:]))
	default:
		dst.AddWord(stored)
	}
}

// addDecimal takes digits in two's complement, with the high byte first. Whole numbers may be ids, and stay text.
func (c *columnType) addDecimal(dst *source.Values, stored []byte) {
	digits, fits := shortInteger(stored)
	switch {
	case fits && c.scale == 0:
		var room [20]byte
		dst.AddWord(strconv.AppendInt(room[:0], digits, 10))
	case fits:
		dst.Numbers = append(dst.Numbers, source.Scaled(digits, c.scale))
	case c.scale == 0:
		dst.AddWord(longInteger(stored).Append(nil, 10))
	default:
		x, _ := strconv.ParseFloat(fmt.Sprintf("%ve%d", longInteger(stored), -c.scale), 64) // at worst infinite
		dst.Numbers = append(dst.Numbers, x)
	}
}

func shortInteger(stored []byte) (x int64, fits bool) {
	if len(stored) > 0 && stored[0] >= 0x80 {
		x = -1
	}
	for _, b := range stored {
		if x<<8>>8 != x {
			return 0, false
		}
		x = x<<8 | int64(b)
	}
	return x, true
}

func longInteger(stored []byte) *big.Int {
	n := new(big.Int).SetBytes(stored)
	if stored[0] >= 0x80 {
		modulus := new(big.Int).Lsh(big.NewInt(1), uint(8*len(stored)))
		n.Sub(n, modulus)
	}
	return n
}

// halfFloat decodes IEEE 754's binary16.
func halfFloat(bits uint16) float64 {
	// There is a bit of sign, five of exponent, and ten of fraction.
	const (
		bias        = 15
		topExponent = 1<<5 - 1
		fractions   = 1 << 10
	)
	sign := 1 - 2*float64(bits>>15)
	exponent := int(bits / fractions & topExponent)
	fraction := float64(bits%fractions) / fractions
	switch {
	case exponent == 0:
		return sign * math.Ldexp(fraction, 1-bias)
	case exponent < topExponent:
		return sign * math.Ldexp(1+fraction, exponent-bias)
	case fraction == 0:
		return math.Inf(int(sign))
	default:
		return math.NaN()
	}
}
