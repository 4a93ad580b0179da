package bench

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/apm/apm/internal/random"
	"github.com/apm/apm/panel"
)

// files are a market on disk.
type files struct {
	returns, factors string
	rows             int
}

// largeGroups run the headline jobs on ten copies of the market, and on one the size of daily CRSP. Those take 7 GB of disk.
// Both are written a line at a time, since a child's peak memory is never less than its parent's.
func (s *session) largeGroups(ctx context.Context) []group {
	if !s.Large || s.APM == "" {
		return nil
	}
	cases := func(size string, write func() (files, error), jobs ...processJob) (cases []benchmark) {
		written := sync.OnceValues(write)
		for _, job := range jobs {
			cases = append(cases, benchmark{name: "Large/" + job.name + "/" + size, once: func() (sample, error) {
				f, err := written()
				if err != nil {
					return nil, err
				}
				got, err := runProcess(ctx, new(struct{}), nil, s.APM, s.arguments(job, f, "auto", s.Threads)...)
				if err == nil {
					got[bytesPerRow], got[rowCount] = got[peakBytes]/float64(f.rows), float64(f.rows)
				}
				return got, err
			}})
		}
		return cases
	}
	// Five years of days are a bandwidth, as 60 months are.
	daily := processJob{name: kernelJob.name, args: slices.Concat(kernelJob.args, []string{"--bandwidth", "1260", "--state-bandwidth", "1260"})}
	return []group{
		{"ten times the stocks", func() []benchmark {
			return slices.Concat(cases("x1", func() (files, error) { return s.market.copies(ctx, 1) }, sdfJob, kernelJob),
				cases("x10", func() (files, error) { return s.market.copies(ctx, 10) }, sdfJob, kernelJob))
		}},
		{"daily data", func() []benchmark { return cases("daily", s.market.daily, sdfJob, daily) }},
	}
}

// copies writes the market so many times over, with a digit before each stock's number.
func (m *market) copies(ctx context.Context, times int) (f files, err error) {
	source, err := m.path(ctx, returnsFile)
	folder, other := m.extraFolder()
	if err := cmp.Or(err, other); err != nil {
		return f, err
	}
	f.returns, f.factors = filepath.Join(folder, fmt.Sprint("x", times, ".csv")), filepath.Join(m.folder, factorsFile)
	return f, cmp.Or(writeBuffered(f.returns, func(w *bufio.Writer) {
		for i := 0; i < times && err == nil; i++ {
			var in *os.File
			if in, err = os.Open(source); err != nil {
				return
			}
			lines := bufio.NewScanner(in)
			for header := true; lines.Scan(); header = false {
				line := w.AvailableBuffer()
				if !header {
					line, f.rows = strconv.AppendInt(line, int64(10+i), 10), f.rows+1
				}
				if !header || i == 0 {
					_, _ = w.Write(append(append(line, bytes.TrimSpace(lines.Bytes())...), '\n'))
				}
			}
			err = errors.Join(lines.Err(), in.Close())
		}
	}), err)
}

// daily writes about 100 million returns over 25,000 trading days, for the default number of stocks.
func (m *market) daily() (f files, err error) {
	const days, meanLife = 25000, 2650
	folder, err := m.extraFolder()
	if err != nil {
		return f, err
	}
	f.returns, f.factors = filepath.Join(folder, "daily.csv"), filepath.Join(folder, "daily-factors.csv")
	rng, names, dates := random.New([4]uint64{}), slices.Concat(sdfModel, dapmForecast), []string{}
	factors := make([]float64, days*len(names))
	rng.Normals(factors)
	for day := panel.Day(1926, 1, 4); len(dates) < days; day = day.Add(1) {
		if weekday := day.Start().Weekday(); weekday%6 != 0 {
			dates = append(dates, day.String())
		}
	}
	err = writeFile(f.factors, func(w printf) {
		w("date,RF,%s\n", strings.Join(names, ","))
		for i, x := range factors {
			if factors[i] = 0.0002 + 0.007*x; i%len(names) >= len(sdfModel) && i >= len(names) {
				factors[i] = 0.998*factors[i-len(names)] + 0.0004*x
			}
			if i%len(names) == 0 {
				w("%s,0.0001", dates[i/len(names)])
			}
			if w(",%.6f", factors[i]); (i+1)%len(names) == 0 {
				w("\n")
			}
		}
	})
	return f, cmp.Or(err, writeBuffered(f.returns, func(w *bufio.Writer) {
		_, _ = w.WriteString("PERMNO,date,SHRCD,EXCHCD,PRC,RET,SHROUT\n")
		errs, betas := make([]float64, days), make([]float64, len(sdfModel))
		for i := range cmp.Or(m.stocks, 38000) {
			life := min(20+int(meanLife*rng.ExpFloat64()), days)
			if i < 20 { // so that every block has some
				life = days
			}
			start := int(float64(days-life) * math.Sqrt(rng.Float64()))
			rng.Normals(betas)
			rng.Normals(errs[:life])
			for t, e := range errs[:life] {
				x := factors[(start+t)*len(names):][:len(betas)]
				line := append(append(append(strconv.AppendInt(w.AvailableBuffer(), int64(10000+i), 10), ','), dates[start+t]...), ",11,3,25.125,"...)
				_, _ = w.Write(append(strconv.AppendFloat(line, x[0]+0.5*floats.Dot(betas, x)+0.03*e, 'f', 6, 64), ",5000\n"...))
			}
			f.rows += life
		}
	}))
}
