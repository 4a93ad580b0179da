package montecarlo

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/random"
)

// portfolios are the joint distribution of some factors and then some assets' excess returns.
type portfolios struct {
	names []string // of the factors
	means []float64
	root  *mat.Dense
	// x has a row of ones, and one for the betas on each factor.
	x *mat.Dense
}

// typicalPortfolios are a grid by size and value, with moments near those of Fama and French (1993), and the first k of their factors.
func typicalPortfolios(assets, k int) (names []string, means []float64, covariance *mat.Dense) {
	side, spreads, premia := math.Ceil(math.Sqrt(float64(assets))), []float64{0.045, 0.03, 0.032}, []float64{0.0046, 0.0042, 0.0027}
	loadings := mat.NewDense(k+assets, 3+assets, nil)
	for j := range k {
		loadings.Set(j, j, spreads[j])
	}
	means = slices.Clone(premia[:k])
	for i := range assets {
		small, value := 1-math.Floor(float64(i)/side)/(side-1), math.Mod(float64(i), side)/(side-1)
		betas := []float64{1.25 + 0.2*small - 0.95*value + 0.6*value*value, -0.3 + value, -0.25 + 1.45*small}
		floats.MulTo(loadings.RawRowView(k + i)[:3], betas, spreads)
		loadings.Set(k+i, 3+i, 0.014+0.02*(value-0.5)*(value-0.5))
		means = append(means, floats.Dot(betas, premia))
	}
	return []string{"Mkt-RF", "HML", "SMB"}[:k], means, work.Outer(loadings)
}

func (e TwoPass) jointMoments(d *design) (names []string, means []float64, covariance *mat.Dense, err error) {
	if e.Data == nil {
		assets, k := cmp.Or(e.Assets, 25), cmp.Or(e.Factors, 1)
		if k < 1 || k > 3 || assets < 6 || assets > 2000 {
			return nil, nil, nil, fmt.Errorf("%w: the built-in calibration has from 1 to 3 factors, and from 6 to 2,000 assets", engine.ErrOptions)
		}
		d.set("calibration", "built in")
		names, means, covariance = typicalPortfolios(assets, k)
		return names, means, covariance, nil
	}
	s, err := e.Data.load(e.Model)
	if err != nil {
		return nil, nil, nil, err
	}
	if s.returns.Len()+len(s.names) >= len(s.periods) {
		return nil, nil, nil, fmt.Errorf("%w: the calibration needs more periods than assets, and has %d for %d", engine.ErrTooFewObservations, len(s.periods), s.returns.Len())
	}
	all := mat.NewDense(len(s.periods), len(s.names)+s.returns.Len(), nil)
	all.Copy(s.factors)
	for i := range s.returns.Len() {
		y := s.excess(i)
		if t := slices.IndexFunc(y, math.IsNaN); t >= 0 {
			return nil, nil, nil, fmt.Errorf("%w: the calibration needs a balanced panel, and %s has no return in %v; narrow the sample", engine.ErrTooFewObservations, s.returns.Series(i).Name, s.periods[t])
		}
		all.SetCol(len(s.names)+i, y)
	}
	s.describe(d, s.returns.Len())
	means, covariance = moments(all)
	return s.names, means, covariance, nil
}

// calibrate keeps the second moments, and sets the assets' means to γ₀ + β'γ and any pricing errors.
func (e TwoPass) calibrate(d *design) (p *portfolios, err error) {
	p = new(portfolios)
	var covariance *mat.Dense
	if p.names, p.means, covariance, err = e.jointMoments(d); err == nil {
		p.root, err = rootOf(covariance, "factors and assets")
	}
	if err != nil {
		return nil, err
	}
	w, k := work.New(d.engine.Backend), len(p.names)
	assets, premia := len(p.means)-k, e.Premia
	if premia == nil {
		premia = slices.Concat([]float64{0.01 / 12, 0.08 / 12, 0.04 / 12}, slices.Repeat([]float64{0.02 / 12}, k))[:1+k]
	}
	if size := floats.Norm(premia, 1) + e.ErrorSpread; len(premia) != 1+k || !(size < 1e3 && e.ErrorSpread >= 0) {
		return nil, fmt.Errorf("%w: it takes %d premia, the constant's first, and a spread of pricing errors that is not negative", engine.ErrOptions, 1+k)
	}
	betas, err := w.Solve(w.View(covariance, 0, 0, k, k), w.View(covariance, 0, k, k, assets))
	if err != nil {
		return nil, err
	}
	p.x = work.Stack(w.Row(slices.Repeat([]float64{1}, assets)), betas)
	errs := random.New([4]uint64{}) // the same in every run, as the errors are parameters
	for i := range assets {
		x := mat.Col(nil, i, p.x)
		alpha := p.means[k+i] - floats.Dot(x[1:], p.means[:k])
		p.means[k+i] = floats.Dot(x, premia) + work.Indicator(e.Alphas)*alpha + e.ErrorSpread*errs.NormFloat64()
	}
	d.set("factors", p.names)
	d.set("premia", premia)
	d.set("pricing errors", those(map[string]bool{"the calibration's alphas": e.Alphas, fmt.Sprint("normal with a spread of ", e.ErrorSpread): e.ErrorSpread > 0}))
	return p, nil
}

// draw returns factors and returns in rows. With degrees of freedom they are jointly Student's, with the same covariance.
func (p *portfolios) draw(r *replication, w *work.Scratch, periods int, freedom float64) *mat.Dense {
	rows := r.correlated(w, p.root, periods)
	if freedom > 0 {
		scales := w.Take(periods)
		for t := range scales {
			scales[t] = math.Sqrt((freedom - 2) / distuv.ChiSquared{K: freedom, Src: r.Rand}.Rand())
		}
		rows = w.ScaleColumns(rows, scales)
	}
	return p.withMeans(rows)
}

func (p *portfolios) withMeans(rows *mat.Dense) *mat.Dense {
	for i, mean := range p.means {
		floats.AddConst(mean, rows.RawRowView(i))
	}
	return rows
}

// exact returns a sample whose first two moments are the true ones. Estimates from it are
// the estimators' limits, and their standard errors the asymptotic ones at the truth.
func (p *portfolios) exact(w *work.Scratch) *mat.Dense {
	n := len(p.means)
	periods := 2*n + 2
	waves := work.Build(n, periods, func(i, t int) float64 {
		return math.Sqrt2 * math.Cos(math.Pi*float64(i+1)*(float64(t)+0.5)/float64(periods))
	})
	return p.withMeans(w.Mul(p.root, waves))
}

// market splits rows into panels, which share their memory.
func (p *portfolios) market(f *frame, rows *mat.Dense) (market, error) {
	n, periods := rows.Dims()
	factors, err := rowPanel(f.calendar, p.names, rows)
	returns, other := rowPanel(f.calendar, f.names, rows.Slice(len(p.names), n, 0, periods).(*mat.Dense))
	return market{returns: returns, factors: factors}, cmp.Or(err, other)
}
