package simtwopass

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/engine/montecarlo/internal/calibration"
	"github.com/apm/apm/engine/montecarlo/internal/runner"
	"github.com/apm/apm/internal/random"
)

// calibrate returns portfolios with the second moments of the data, or else the built-in ones, and the chosen premia.
func (e Experiment) calibrate(d *runner.Design) (p *portfolios, err error) {
	if err := calibration.CheckOptions(e.Data, e.Factors != 0 || e.Assets != 0, len(e.Model) > 0); err != nil {
		return nil, err
	}
	if e.Data == nil {
		p, err = e.builtIn(d)
	} else {
		p, err = e.fromData(d)
	}
	if err != nil {
		return nil, err
	}
	p.root, err = calibration.Root(p.covariance, "factors and assets")
	if err != nil {
		return nil, err
	}
	premia, err := e.choosePremia(len(p.names))
	if err != nil {
		return nil, err
	}
	if err := p.findExposures(work.New(d.Engine.Backend)); err != nil {
		return nil, err
	}
	e.price(p, premia)

	normalErrors := fmt.Sprint("normal with a spread of ", e.ErrorSpread)
	d.Set("factors", p.names)
	d.Set("premia", premia)
	d.Set("pricing errors", runner.Switches(map[string]bool{
		"the calibration's alphas": e.Alphas,
		normalErrors:               e.ErrorSpread > 0,
	}))
	return p, nil
}

func (e Experiment) builtIn(d *runner.Design) (*portfolios, error) {
	assets := cmp.Or(e.Assets, 25)
	k := cmp.Or(e.Factors, 1)
	if k < 1 || k > typicalFactors || assets < 6 || assets > 2000 {
		return nil, fmt.Errorf("%w: the built-in calibration has from 1 to 3 factors, and from 6 to 2,000 assets",
			engine.ErrOptions)
	}
	d.Set("calibration", "built in")
	return typicalPortfolios(assets, k), nil
}

// typicalFactors counts those that move the built-in portfolios, however many of them the model has.
const typicalFactors = 3

// typicalPortfolios are a grid by size and value, with moments near those of Fama and French (1993),
// and the first k of their factors.
func typicalPortfolios(assets, k int) *portfolios {
	names := []string{"Mkt-RF", "HML", "SMB"}
	spreads := []float64{0.045, 0.03, 0.032}
	premia := []float64{0.0046, 0.0042, 0.0027}

	// The loadings are on independent shocks of unit variance: one for each factor, and one for each asset.
	loadings := mat.NewDense(k+assets, typicalFactors+assets, nil)
	for j := range k {
		loadings.Set(j, j, spreads[j])
	}
	means := slices.Clone(premia[:k])
	side := math.Ceil(math.Sqrt(float64(assets)))
	for i := range assets {
		// The portfolio's place in the grid, from 0 to 1 each way.
		small := 1 - math.Floor(float64(i)/side)/(side-1)
		value := math.Mod(float64(i), side) / (side - 1)
		betas := []float64{
			1.25 + 0.2*small - 0.95*value + 0.6*value*value,
			-0.3 + value,
			-0.25 + 1.45*small,
		}
		row := loadings.RawRowView(k + i)
		floats.MulTo(row[:typicalFactors], betas, spreads)
		row[typicalFactors+i] = 0.014 + 0.02*(value-0.5)*(value-0.5)
		means = append(means, floats.Dot(betas, premia))
	}
	return &portfolios{names: names[:k], means: means, covariance: work.Outer(loadings)}
}

func (e Experiment) fromData(d *runner.Design) (*portfolios, error) {
	s, err := e.Data.Load(e.Model)
	if err != nil {
		return nil, err
	}
	k := len(s.Names)
	assets := s.Returns.Len()
	if k+assets >= len(s.Periods) {
		return nil, fmt.Errorf("%w: the calibration needs more periods than assets, and has %d for %d",
			engine.ErrTooFewObservations, len(s.Periods), assets)
	}
	all := mat.NewDense(len(s.Periods), k+assets, nil)
	all.Copy(s.Factors)
	for i := range assets {
		excess := s.ExcessReturns(i)
		if t := slices.IndexFunc(excess, math.IsNaN); t >= 0 {
			return nil, fmt.Errorf("%w: the calibration needs a balanced panel, and %s has no return in %v; "+
				"narrow the sample", engine.ErrTooFewObservations, s.Returns.Series(i).Name, s.Periods[t])
		}
		all.SetCol(k+i, excess)
	}
	s.Describe(d, assets)
	means, covariance := calibration.Moments(all)
	return &portfolios{names: s.Names, means: means, covariance: covariance}, nil
}

// choosePremia returns γ₀ and those of k factors, and checks them and the spread of the pricing errors.
func (e Experiment) choosePremia(k int) ([]float64, error) {
	const absurd = 1e3
	premia := e.Premia
	if premia == nil {
		papers := []float64{0.01 / 12, 0.08 / 12, 0.04 / 12}
		further := slices.Repeat([]float64{0.02 / 12}, k)
		premia = slices.Concat(papers, further)[:1+k]
	}
	size := floats.Norm(premia, 1) + e.ErrorSpread
	if len(premia) != 1+k || !(size < absurd && e.ErrorSpread >= 0) {
		return nil, fmt.Errorf("%w: it takes %d premia, the constant's first, "+
			"and a spread of pricing errors that is not negative", engine.ErrOptions, 1+k)
	}
	return premia, nil
}

// findExposures sets them, with β = Var(f)⁻¹ Cov(f, R).
func (p *portfolios) findExposures(w *work.Scratch) error {
	k, all := len(p.names), len(p.means)
	ofFactors := p.covariance.Slice(0, k, 0, k).(*mat.Dense)
	withAssets := p.covariance.Slice(0, k, k, all)
	betas, err := w.Solve(ofFactors, withAssets)
	if err != nil {
		return err
	}
	ones := mat.NewDense(1, p.assets(), slices.Repeat([]float64{1}, p.assets()))
	p.exposures = work.Stack(ones, betas)
	return nil
}

// price sets the assets' means to γ₀ + β'γ, and any pricing errors.
func (e Experiment) price(p *portfolios, premia []float64) {
	k := len(p.names)
	factorMeans, assetMeans := p.means[:k], p.means[k:]
	rng := random.New([4]uint64{}) // the same in every run, as the errors are parameters
	for i, mean := range assetMeans {
		exposures := mat.Col(nil, i, p.exposures)
		alpha := mean - floats.Dot(exposures[1:], factorMeans)
		priced := floats.Dot(exposures, premia)
		assetMeans[i] = priced + work.Indicator(e.Alphas)*alpha + e.ErrorSpread*rng.NormFloat64()
	}
}
