// Package calibration has what the experiments on returns share: the sample that they are calibrated to,
// its moments and its stocks, and the panels that are drawn from those.
package calibration

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/engine/montecarlo/internal/runner"
	"github.com/apm/apm/panel"
)

// Data is montecarlo.Data, which documents it.
type Data struct {
	Returns, Factors *panel.Panel
	RiskFree         string
	Excess           bool
	From, To         panel.Period
}

// CheckOptions refuses options that a calibration would ignore: sizes if there are data, and names if there are none.
func CheckOptions(data *Data, sized, named bool) error {
	switch {
	case data != nil && sized:
		return fmt.Errorf("%w: with data to calibrate to, they and the model give the size that was also asked for",
			engine.ErrOptions)
	case data == nil && named:
		return fmt.Errorf("%w: factors have names only in data to calibrate to", engine.ErrOptions)
	}
	return nil
}

// A Sample is data, aligned.
type Sample struct {
	Returns *panel.Panel
	Periods []panel.Period
	Names   []string   // of the factors
	Factors *mat.Dense // a row for each period
	Rate    []float64  // the risk-free one, or zero

	subtract []float64 // what makes the returns excess ones
}

// Load returns the sample of some factors, or of all if the model is empty.
func (d *Data) Load(model []string) (*Sample, error) {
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
	s := &Sample{Returns: d.Returns, Periods: data.Periods, Names: data.Models[0]}
	if len(s.Periods) < 2*len(s.Names)+4 {
		return nil, fmt.Errorf("%w: the calibration has %d periods", engine.ErrTooFewObservations, len(s.Periods))
	}
	s.Factors, err = data.Values(s.Names)
	if err != nil {
		return nil, err
	}
	s.Rate, err = data.Rate()
	if err != nil {
		return nil, err
	}
	s.subtract = s.Rate
	if excess {
		s.subtract = make([]float64, len(s.Periods))
	}
	return s, nil
}

// ExcessReturns returns those of asset i in each period, or NaN.
func (s *Sample) ExcessReturns(i int) []float64 {
	series := s.Returns.Series(i)
	first, _ := s.Returns.Position(s.Periods[0])
	excess := make([]float64, len(s.Periods))
	for t := range excess {
		excess[t] = series.At(first+t) - s.subtract[t]
	}
	return excess
}

// Describe names the sample in the settings, with a digest that tells it from any other.
func (s *Sample) Describe(d *runner.Design, assets int) {
	factors := mat.DenseCopyOf(s.Factors).RawMatrix().Data
	digest := runner.Digest([]*panel.Panel{s.Returns}, factors, s.Rate, s.subtract)
	from, to := s.Periods[0], s.Periods[len(s.Periods)-1]
	d.Set("calibration", fmt.Sprintf("%d assets from %v to %v, digest %s", assets, from, to, digest))
}

// FactorRows returns some factors, and the risk-free rate if it has a name, with a row for each.
func FactorRows(
	factors *panel.Panel, periods []panel.Period, model []string, riskFree string,
) (names []string, rows *mat.Dense, err error) {
	names = slices.Clone(model)
	if riskFree != "" && !slices.Contains(names, riskFree) {
		names = append(names, riskFree)
	}
	columns := mat.NewDense(len(periods), len(names), nil)
	if err := factors.Fill(columns, periods, names); err != nil {
		return nil, nil, err
	}
	return names, mat.DenseCopyOf(columns.T()), nil
}

// Moments returns the means of the columns, and their covariance.
func Moments(x *mat.Dense) (means []float64, covariance *mat.Dense) {
	var symmetric mat.SymDense
	stat.CovarianceMatrix(&symmetric, x, nil)
	for j := range x.RawMatrix().Cols {
		means = append(means, stat.Mean(mat.Col(nil, j, x), nil))
	}
	return means, mat.DenseCopyOf(&symmetric)
}

// Root returns the lower triangular root of a covariance. An error says what that is of.
func Root(covariance *mat.Dense, of string) (*mat.Dense, error) {
	root, _, err := work.Roots(covariance)
	if err != nil {
		return nil, fmt.Errorf("%w: the calibration's %s are collinear, or too many for its periods (%w)",
			engine.ErrNotIdentified, of, err)
	}
	return root, nil
}
