package market

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/apm/apm/internal/random"
	"github.com/apm/apm/panel"
)

// The large markets are written a line at a time, since a child's peak memory is never less than its parent's.

// Copies writes the market so many times over, with two digits before each stock's number. It does so only once.
func (m *Market) Copies(ctx context.Context, times int) (Files, error) {
	if copies, written := m.copies[times]; written {
		return copies, nil
	}
	source, err := m.Files(ctx)
	if err != nil {
		return Files{}, err
	}
	path, err := m.ExtraPath(fmt.Sprint("x", times, ".csv"))
	if err != nil {
		return Files{}, err
	}
	out, err := create(path)
	if err != nil {
		return Files{}, err
	}
	copies := Files{Returns: path, Factors: source.Factors}
	for i := range times {
		rows, err := writeCopy(out.writer, source.Returns, i)
		if err != nil {
			return Files{}, errors.Join(err, out.close())
		}
		copies.Rows += rows
	}
	if err := out.close(); err != nil {
		return Files{}, err
	}
	m.copies[times] = copies
	return copies, nil
}

// writeCopy writes one copy of a file's rows, and before the first copy its header.
func writeCopy(w writer, source string, number int) (rows int, err error) {
	in, err := os.Open(source)
	if err != nil {
		return 0, err
	}
	defer in.Close() //nolint:errcheck // nothing was written
	lines := bufio.NewScanner(in)
	if lines.Scan() && number == 0 {
		w.printf("%s\n", bytes.TrimSpace(lines.Bytes()))
	}
	for lines.Scan() {
		line := strconv.AppendInt(w.AvailableBuffer(), int64(10+number), 10)
		line = append(line, bytes.TrimSpace(lines.Bytes())...)
		w.put(append(line, '\n'))
		rows++
	}
	return rows, lines.Err()
}

// tradingDays is the length of the daily market.
const tradingDays = 25000

// A dailyMarket is the size of daily CRSP.
type dailyMarket struct {
	rng     *random.Stream
	dates   []string
	names   []string  // of the factors: the model's, and then the forecasters
	factors []float64 // a row for each day
}

// Daily writes about 100 million returns over 25,000 trading days, for the default number of stocks.
func (m *Market) Daily() (files Files, err error) {
	files.Returns, err = m.ExtraPath("daily.csv")
	if err != nil {
		return Files{}, err
	}
	files.Factors, err = m.ExtraPath("daily-factors.csv")
	if err != nil {
		return Files{}, err
	}
	d := newDailyMarket()
	if err := writeFile(files.Factors, d.writeFactors); err != nil {
		return Files{}, err
	}
	err = writeFile(files.Returns, func(w writer) { files.Rows = d.writeReturns(w, m.stocks) })
	return files, err
}

func newDailyMarket() *dailyMarket {
	d := &dailyMarket{rng: random.New([4]uint64{}), names: slices.Concat(Model, Forecast)}
	for day := panel.Day(1926, 1, 4); len(d.dates) < tradingDays; day = day.Add(1) {
		if weekday := day.Start().Weekday(); weekday != time.Saturday && weekday != time.Sunday {
			d.dates = append(d.dates, day.String())
		}
	}

	// The model's factors are independent from day to day, and the forecasters persistent.
	width := len(d.names)
	d.factors = make([]float64, tradingDays*width)
	d.rng.Normals(d.factors)
	for i, shock := range d.factors {
		day, column := i/width, i%width
		if column >= len(Model) && day > 0 {
			d.factors[i] = 0.998*d.factors[i-width] + 0.0004*shock
		} else {
			d.factors[i] = 0.0002 + 0.007*shock
		}
	}
	return d
}

// factorsOn returns those of one day.
func (d *dailyMarket) factorsOn(day int) []float64 {
	return d.factors[day*len(d.names):][:len(d.names)]
}

func (d *dailyMarket) writeFactors(w writer) {
	w.printf("date,RF,%s\n", strings.Join(d.names, ","))
	for day, date := range d.dates {
		w.printf("%s,0.0001", date)
		for _, x := range d.factorsOn(day) {
			w.printf(",%.6f", x)
		}
		w.printf("\n")
	}
}

func (d *dailyMarket) writeReturns(w writer, stocks int) (rows int) {
	const (
		shortestLife = 20
		meanLife     = 2650 // beyond that
		survivors    = 20   // stocks that span the sample, so that every block has some
		firstPERMNO  = 10000
	)
	w.printf(crspHeader)
	shocks := make([]float64, tradingDays)
	betas := make([]float64, len(Model))
	for i := range stocks {
		life := min(shortestLife+int(meanLife*d.rng.ExpFloat64()), tradingDays)
		if i < survivors {
			life = tradingDays
		}
		start := int(float64(tradingDays-life) * math.Sqrt(d.rng.Float64()))
		d.rng.Normals(betas)
		d.rng.Normals(shocks[:life])
		for t, shock := range shocks[:life] {
			factors := d.factorsOn(start + t)[:len(betas)]
			r := factors[0] + 0.5*floats.Dot(betas, factors) + 0.03*shock

			line := strconv.AppendInt(w.AvailableBuffer(), int64(firstPERMNO+i), 10)
			line = append(line, ',')
			line = append(line, d.dates[start+t]...)
			line = append(line, ",11,3,25.125,"...)
			line = strconv.AppendFloat(line, r, 'f', 6, 64)
			w.put(append(line, ",5000\n"...))
		}
		rows += life
	}
	return rows
}
