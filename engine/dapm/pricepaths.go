package dapm

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/work"
)

// A PricePath is one price of risk in each period of returns, as known at the end of the period before.
type PricePath struct {
	Risk string
	// Price is λ₀ + Λ₁F. Lower and Upper bound its 95% band, given F.
	Price, SE, Lower, Upper []float64
	// Contributions has Λ₁ⱼFⱼ for each forecaster.
	Contributions [][]float64
	// Ahead has, for each horizon, the expected mean of the price over that many periods from this one.
	Ahead [][]float64
}

// pricePaths also sets m.expected.
func (m *model) pricePaths() ([]PricePath, error) {
	w := work.New(m.run.Backend)
	prices := m.prices()
	forecasters := w.Rows(m.dynamics.lags, 0, m.forecastRows())
	m.expected = []*mat.Dense{w.Mul(prices.T(), forecasters)}
	for _, ahead := range m.forecastersAhead() {
		m.expected = append(m.expected, w.Mul(prices.T(), ahead))
	}

	paths := make([]PricePath, m.numRisks())
	for risk, name := range m.opts.Risk {
		p := PricePath{Risk: name, Price: slices.Clone(m.expected[0].RawRowView(risk))}
		p.setBand(m.priceVariances(w, risk, forecasters))
		for j := 1; j < m.forecastRows(); j++ {
			contribution := make([]float64, m.numPeriods())
			floats.ScaleTo(contribution, prices.At(j, risk), forecasters.RawRowView(j))
			p.Contributions = append(p.Contributions, contribution)
		}
		for _, ahead := range m.expected[1:] {
			p.Ahead = append(p.Ahead, slices.Clone(ahead.RawRowView(risk)))
		}
		paths[risk] = p
	}
	return paths, w.Err
}

// priceVariances returns F̃'VF̃ in each period, for the covariance V of one risk's row of Λ.
func (m *model) priceVariances(w *work.Scratch, risk int, forecasters *mat.Dense) []float64 {
	row := make([]int, m.forecastRows())
	for term := range row {
		row[term] = m.thetaIndex(risk, term)
	}
	covariance := work.Pick(m.estimate.covariance, row, row)
	variances := w.Dots(forecasters, w.Mul(covariance, forecasters))
	if m.imposed == nil {
		return variances
	}
	// Rounding may make the variance of a restricted price negative.
	const rounding = 1e-9 // of the sum of θ's variances
	least := -rounding * m.estimate.covariance.Trace()
	for t, variance := range variances {
		if variance > least {
			variances[t] = max(variance, 0)
		}
	}
	return variances
}

// setBand sets the standard errors and the bounds, from the price's variance in each period.
func (p *PricePath) setBand(variances []float64) {
	p.SE = make([]float64, len(variances))
	p.Lower = make([]float64, len(variances))
	p.Upper = make([]float64, len(variances))
	for t, variance := range variances {
		c := infer.Normal(p.Risk, p.Price[t], variance)
		p.SE[t] = c.SE
		p.Lower[t] = c.Lower
		p.Upper[t] = c.Upper
	}
}

// forecastersAhead returns, for each horizon, the mean of F̃ that the VAR expects
// over it. Each period's VAR is held fixed; a local one that is explosive gives way to the constant one.
func (m *model) forecastersAhead() []*mat.Dense {
	horizons := m.opts.Horizons
	if len(horizons) == 0 {
		return nil
	}
	d := m.dynamics
	rows := m.forecastRows()
	longest := slices.Max(horizons)
	ahead := make([]*mat.Dense, len(horizons))
	for h := range ahead {
		ahead[h] = mat.NewDense(rows, m.numPeriods(), nil)
	}
	means := make([]float64, m.lagRows())
	for j := range means {
		means[j] = d.lagMean(j)
	}

	lags := make([]float64, m.lagRows())
	centred := make([]float64, m.lagRows())
	sum := make([]float64, rows)
	for t := range m.numPeriods() {
		psi := d.stationaryPsi(t)
		mat.Col(lags, t, d.lags)
		clear(sum)
		for step := 1; step <= longest; step++ {
			floats.Add(sum, lags[:rows])
			for h, horizon := range horizons {
				if horizon != step {
					continue
				}
				for j, x := range sum {
					ahead[h].Set(j, t, x/float64(step))
				}
			}
			// The states that the VAR expects are the next step's lags.
			floats.SubTo(centred, lags, means)
			for state := range m.stateNames {
				lags[1+state] = floats.Dot(psi.RawRowView(state), centred)
			}
		}
	}
	return ahead
}
