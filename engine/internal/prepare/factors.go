package prepare

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/panel"
)

// findRiskFree returns the name of the risk-free series: the one asked for, or else
// RF or R_F. If there is none it returns "", or an error if one is needed.
func findRiskFree(factors *panel.Panel, name string, needed bool) (string, error) {
	if name != "" {
		s, err := factors.Lookup(name)
		return s.Name, err
	}
	for _, usual := range []string{"RF", "R_F"} {
		if s, err := factors.Lookup(usual); err == nil {
			return s.Name, nil
		}
	}
	if needed {
		return "", fmt.Errorf("%w: the factors (%.300s) have no series named RF or R_F", engine.ErrNoRiskFree, strings.Join(factors.Names(), ", "))
	}
	return "", nil
}

// Names returns the names as the factors spell them. None may be given twice.
func Names(factors *panel.Panel, names []string) ([]string, error) {
	spelled := make([]string, 0, len(names))
	for _, name := range names {
		s, err := factors.Lookup(name)
		if err != nil {
			return nil, err
		}
		if slices.Contains(spelled, s.Name) {
			return nil, fmt.Errorf("%w: factor %s is named twice, and so is collinear with itself", engine.ErrOptions, s.Name)
		}
		spelled = append(spelled, s.Name)
	}
	return spelled, nil
}

// spellModel is Names for a model. An empty one stands for all the factors but the risk-free rate.
func spellModel(factors *panel.Panel, names []string, riskFree string) ([]string, error) {
	if len(names) == 0 {
		names = slices.DeleteFunc(factors.Names(), func(name string) bool { return name == riskFree })
	}
	if len(names) == 0 {
		return nil, fmt.Errorf("%w: there is no factor besides the risk-free rate", engine.ErrOptions)
	}
	return Names(factors, names)
}

// Stretches lists some of a calendar's periods for a message, with each run as a range.
func Stretches(periods, calendar []panel.Period) string {
	const most = 8
	var runs []string
	for len(periods) > 0 && len(runs) < most {
		at, n := slices.Index(calendar, periods[0]), 1
		for n < len(periods) && periods[n] == calendar[at+n] {
			n++
		}
		run := periods[0].String()
		if n > 1 {
			run += " to " + periods[n-1].String()
		}
		runs, periods = append(runs, run), periods[n:]
	}
	if len(periods) > 0 {
		runs = append(runs, fmt.Sprintf("and %d more", len(periods)))
	}
	return strings.Join(runs, ", ")
}

// Span writes the periods from first to last for a message.
func Span(periods []panel.Period) string {
	if len(periods) == 1 {
		return fmt.Sprintf("in %v", periods[0])
	}
	return fmt.Sprintf("from %v to %v", periods[0], periods[len(periods)-1])
}

// Collinear returns the factors, the columns of f, that take part in their
// nearest linear dependence, and the smallest eigenvalue of their correlation
// matrix, which is zero if that dependence is exact. A constant factor is returned alone.
func Collinear(backend blas.Backend, f *mat.Dense, names []string) (involved []string, smallest float64, err error) {
	t, k := f.Dims()
	mean, correlation := make([]float64, k), mat.NewDense(k, k, nil)
	for i := range t {
		floats.AddScaled(mean, 1/float64(t), f.RawRowView(i))
	}
	const batch = 128
	centred := mat.NewDense(min(batch, t), k, nil)
	for first := 0; first < t; first += batch {
		rows := centred.Slice(0, min(batch, t-first), 0, k).(*mat.Dense)
		for i := range min(batch, t-first) {
			floats.SubTo(rows.RawRowView(i), f.RawRowView(first+i), mean)
		}
		if err := backend.Gram(correlation, rows); err != nil {
			return nil, 0, err
		}
	}
	spread := make([]float64, k)
	for j := range k {
		if spread[j] = math.Sqrt(correlation.At(j, j)); spread[j] <= 1e-5*math.Abs(mean[j])*math.Sqrt(float64(t)) {
			return names[j : j+1], 0, nil
		}
	}
	correlation.Apply(func(i, j int, x float64) float64 { return x / spread[i] / spread[j] }, correlation)
	vectors, values := mat.NewDense(k, k, nil), make([]float64, k)
	if err := backend.EigenSym(values, vectors, correlation); err != nil {
		return nil, 0, err
	}
	// A bystander's weight is of the order of the dependence's own error.
	noise := min(0.05, max(1e-6, 3*math.Sqrt(math.Abs(values[0]))))
	for j, name := range names {
		if math.Abs(vectors.At(j, 0)) > noise {
			involved = append(involved, name)
		}
	}
	return involved, values[0], nil
}

// CheckCollinear returns an [*engine.CollinearError] for factors that are
// collinear in the given periods, and a warning for those that nearly are.
func CheckCollinear(backend blas.Backend, f *mat.Dense, names []string, periods []panel.Period) ([]string, error) {
	involved, smallest, err := Collinear(backend, f, names)
	switch {
	case err != nil:
		return nil, err
	case smallest < 1e-10:
		return nil, &engine.CollinearError{Factors: involved, Where: Span(periods)}
	case smallest < 1e-3:
		return []string{fmt.Sprintf("factors %s are nearly collinear (their correlation matrix has the eigenvalue %.1e), "+
			"so their separate coefficients mean little", strings.Join(involved, ", "), smallest)}, nil
	}
	return nil, nil
}

// CheckRiskFree warns of a rate that is too high to be a decimal rate for one period.
func CheckRiskFree(name string, rate []float64, f panel.Frequency) []string {
	if yearly := stat.Mean(rate, nil) * float64(f.PerYear()); math.Abs(yearly) > 0.25 {
		return []string{fmt.Sprintf("the risk-free rate %s averages %.0f%% a year: check that it is a %v rate, and its units", name, 100*yearly, f)}
	}
	return nil
}
