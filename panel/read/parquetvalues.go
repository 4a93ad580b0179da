package read

import (
	"encoding/json"
	"fmt"
	"math"
	"math/big"
	"strconv"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"
)

const secondsPerDay = 24 * 60 * 60

// A parquetColumn writes its values as text, by their logical type.
type parquetColumn struct {
	name   string
	index  int // in the file
	kind   parquet.Type
	reader parquet.ColumnChunkValueReader
	values []parquet.Value

	// At most one of these logical types holds.
	decimal, unsigned, uuid, half bool
	scale                         int64 // a decimal's

	// ticks is a timestamp's units in a day, 1 for a date, and otherwise 0.
	ticks int64
	inUTC bool
	zone  *time.Location   // in which it was written, if that is known
	dates map[int64]string // the text of each second since 1970 that has come up
}

func newParquetColumn(index int, kind parquet.Type) parquetColumn {
	c := parquetColumn{index: index, kind: kind, dates: map[int64]string{}}
	if kind.Kind() == parquet.Int96 {
		c.ticks = secondsPerDay * 1e9
		c.inUTC = true
	}
	if kind.LogicalType() == nil {
		return c
	}
	switch logical := kind.LogicalType().Value.(type) {
	case *format.DateType:
		c.ticks = 1
	case *format.DecimalType:
		c.decimal = true
		c.scale = int64(logical.Scale)
	case *format.IntType:
		c.unsigned = !logical.IsSigned
	case *format.UUIDType:
		c.uuid = true
	case *format.Float16Type:
		c.half = true
	case *format.TimestampType:
		c.inUTC = logical.IsAdjustedToUTC
		switch logical.Unit.Value.(type) {
		case *format.MilliSeconds:
			c.ticks = secondsPerDay * 1e3
		case *format.MicroSeconds:
			c.ticks = secondsPerDay * 1e6
		default:
			c.ticks = secondsPerDay * 1e9
		}
	}
	return c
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
		name := c.Metadata.Timezone
		if name == "" || name == "UTC" || name == "Local" { // UTC is often what local times were converted to
			continue
		}
		if offset, err := time.Parse("-07:00", name); err == nil {
			_, seconds := offset.Zone()
			zones[c.Field] = time.FixedZone(name, seconds)
		} else if zone, err := time.LoadLocation(name); err == nil {
			zones[c.Field] = zone
		}
	}
	return zones
}

func (c *parquetColumn) appendValue(line []byte, v parquet.Value) []byte {
	kind := v.Kind()
	switch {
	case v.IsNull():
		return line
	case c.ticks > 0:
		return append(line, c.date(v)...)
	case kind == parquet.Double:
		return strconv.AppendFloat(line, v.Double(), 'f', -1, 64)
	case kind == parquet.Float:
		return strconv.AppendFloat(line, float64(v.Float()), 'f', -1, 32)
	case kind == parquet.Int32 && c.unsigned:
		return strconv.AppendUint(line, uint64(v.Uint32()), 10)
	case kind == parquet.Int64 && c.unsigned:
		return strconv.AppendUint(line, v.Uint64(), 10)
	case kind == parquet.Int32:
		line = strconv.AppendInt(line, int64(v.Int32()), 10)
	case kind == parquet.Int64:
		line = strconv.AppendInt(line, v.Int64(), 10)
	case c.decimal:
		line = twosComplement(v.ByteArray()).Append(line, 10)
	case c.uuid:
		id := v.ByteArray()
		return fmt.Appendf(line, "%x-%x-%x-%x-%x", id[:4], id[4:6], id[6:8], id[8:10], id[10:])
	case c.half:
		return strconv.AppendFloat(line, halfFloat(v.ByteArray()), 'f', -1, 64)
	default:
		return appendCell(line, v.String())
	}
	if c.scale > 0 { // what was written is a decimal's digits
		line = append(line, "e-"...)
		line = strconv.AppendInt(line, c.scale, 10)
	}
	return line
}

func twosComplement(data []byte) *big.Int {
	n := new(big.Int).SetBytes(data)
	if len(data) > 0 && data[0] >= 0x80 {
		modulus := new(big.Int).Lsh(big.NewInt(1), uint(8*len(data)))
		n.Sub(n, modulus)
	}
	return n
}

// halfFloat decodes IEEE 754's binary16, with its low byte first.
func halfFloat(data []byte) float64 {
	// There is a bit of sign, five of exponent, and ten of fraction.
	const (
		bias        = 15
		topExponent = 1<<5 - 1
		fractions   = 1 << 10
	)
	bits := uint16(data[1])<<8 | uint16(data[0])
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

// date keeps the time of an instant whose zone is unknown, which is then judged as it is in text.
func (c *parquetColumn) date(v parquet.Value) string {
	const julian1970 = 2440588
	var day int64  // since 1970
	var rest int64 // ticks into that day
	switch v.Kind() {
	case parquet.Int96:
		parts := v.Int96()
		day = int64(parts[2]) - julian1970
		rest = int64(parts[1])<<32 | int64(parts[0])
	case parquet.Int32:
		day = int64(v.Int32())
	default:
		day, rest = v.Int64()/c.ticks, v.Int64()%c.ticks
		if rest < 0 {
			day--
			rest += c.ticks
		}
	}
	second := day * secondsPerDay
	if c.inUTC {
		minutes := rest / (c.ticks / secondsPerDay) / 60
		second += 60 * minutes
	}
	if c.dates[second] == "" {
		c.dates[second] = c.format(second)
	}
	return c.dates[second]
}

func (c *parquetColumn) format(second int64) string {
	instant := time.Unix(second, 0).UTC()
	switch {
	case c.inUTC && c.zone != nil:
		return instant.In(c.zone).Format(time.DateOnly)
	case second%secondsPerDay != 0:
		return instant.Format("2006-01-02T15:04Z")
	default:
		return instant.Format(time.DateOnly)
	}
}
