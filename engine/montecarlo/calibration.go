package montecarlo

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/panel"
)

// Data are the returns and factors to which an experiment is calibrated. The other fields are as in the estimators' options.
type Data struct {
	Returns, Factors *panel.Panel
	RiskFree         string
	Excess           bool
	From, To         panel.Period
}

// leastLife is the number of returns that a stock needs to be in a calibration, as in Kim and Korajczyk.
const leastLife = 60

// A sample is data, aligned.
type sample struct {
	returns *panel.Panel
	periods []panel.Period
	names   []string
	factors *mat.Dense // a row for each period
	// rate is the risk-free one, or zero, and subtract what makes returns excess ones.
	rate, subtract []float64
}

func (d *Data) load(model []string) (s *sample, err error) {
	if d.Returns.Len() == 0 || d.Factors.Len() == 0 {
		return nil, fmt.Errorf("%w: a calibration needs returns and factors", engine.ErrOptions)
	}
	excess := d.Excess || d.Returns.Excess()
	request := prepare.Request{Models: [][]string{model}, RiskFree: d.RiskFree, Rate: prepare.NeedRate}
	if excess {
		request.Rate = prepare.WantRate
	}
	data, err := prepare.NewSample(d.Returns, d.Factors, request, d.From, d.To)
	if err != nil {
		return nil, err
	}
	s = &sample{returns: d.Returns, periods: data.Periods, names: data.Models[0]}
	if len(s.periods) < 2*len(s.names)+4 {
		return nil, fmt.Errorf("%w: the calibration has %d periods", engine.ErrTooFewObservations, len(s.periods))
	}
	s.factors, err = data.Values(s.names)
	if err != nil {
		return nil, err
	}
	s.rate, err = data.Rate()
	if err != nil {
		return nil, err
	}
	s.subtract = s.rate
	if excess {
		s.subtract = make([]float64, len(s.periods))
	}
	return s, nil
}

// excess returns an asset's in each period, or NaN.
func (s *sample) excess(i int) []float64 {
	series, y := s.returns.Series(i), make([]float64, len(s.periods))
	first, _ := s.returns.Position(s.periods[0])
	for t := range y {
		y[t] = series.At(first+t) - s.subtract[t]
	}
	return y
}

// describe names the sample in the settings, with a digest that tells it from any other.
func (s *sample) describe(d *design, assets int) {
	d.set("calibration", fmt.Sprintf("%d assets from %v to %v, digest %s", assets, s.periods[0], s.periods[len(s.periods)-1],
		digest([]*panel.Panel{s.returns}, mat.DenseCopyOf(s.factors).RawMatrix().Data, s.rate, s.subtract)))
}

func digest(panels []*panel.Panel, more ...[]float64) string {
	hash, bytes := sha256.New(), []byte{}
	for _, p := range panels {
		for i := range p.Len() {
			more = append(more, []float64{float64(p.Series(i).Start)}, p.Series(i).Values)
		}
	}
	for _, values := range more {
		bytes = bytes[:0]
		for _, x := range values {
			if math.IsNaN(x) { // whose bits differ by processor
				x = math.MaxFloat64
			}
			bytes = binary.LittleEndian.AppendUint64(bytes, math.Float64bits(x))
		}
		hash.Write(bytes)
	}
	return fmt.Sprintf("%x", hash.Sum(nil)[:6])
}

// pool regresses each asset with enough returns on a constant and some regressors, which have a row for each period.
// It returns, for each, the slopes on the last k and the residuals' standard deviation.
func (s *sample) pool(regressors *mat.Dense, k int) (pool [][]float64, err error) {
	n, width := regressors.Dims()
	z, rows := slices.Repeat([]float64{1}, width+2), make([]float64, 0, n*(width+2))
	for i := range s.returns.Len() {
		rows = rows[:0]
		for t, y := range s.excess(i) {
			if !math.IsNaN(y) {
				copy(z[1:], regressors.RawRowView(t))
				z[width+1] = y
				rows = append(rows, z...)
			}
		}
		count := len(rows) / len(z)
		if count < max(min(leastLife, n), width+2) {
			continue
		}
		// The last row of the moments' root has the regression.
		_, whiten, err := work.Roots(work.Outer(mat.DenseCopyOf(mat.NewDense(count, len(z), rows).T())))
		if err == nil {
			last := whiten.RawRowView(width + 1)
			pool = append(pool, append(floats.ScaleTo(make([]float64, k), -1/last[width+1], last[width+1-k:width+1]), 1/last[width+1]/math.Sqrt(float64(count-width-1))))
		}
	}
	if len(pool) == 0 {
		return nil, fmt.Errorf("%w: no asset has the %d returns that a calibration needs, or the factors are collinear", engine.ErrTooFewObservations, min(leastLife, n))
	}
	return pool, nil
}

// moments returns the means of the columns, and their covariance.
func moments(x *mat.Dense) (means []float64, covariance *mat.Dense) {
	var symmetric mat.SymDense
	stat.CovarianceMatrix(&symmetric, x, nil)
	for j := range x.RawMatrix().Cols {
		means = append(means, stat.Mean(mat.Col(nil, j, x), nil))
	}
	return means, mat.DenseCopyOf(&symmetric)
}

func rootOf(covariance *mat.Dense, of string) (*mat.Dense, error) {
	root, _, err := work.Roots(covariance)
	if err != nil {
		return nil, fmt.Errorf("%w: the calibration's %s are collinear, or too many for its periods (%w)", engine.ErrNotIdentified, of, err)
	}
	return root, nil
}
