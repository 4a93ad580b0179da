package dapm

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/parallel"
	"github.com/apm/apm/panel"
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
	w, k, n, f := work.New(m.run.Backend), len(m.risk), len(m.Periods), 1+len(m.Forecast)
	prices, forecasters := m.prices.prices(k), w.Rows(m.states.lags, 0, f)
	now, paths := w.Mul(prices.T(), forecasters), make([]PricePath, k)
	var ahead []*mat.Dense
	for _, expected := range m.forecastersAhead() {
		ahead = append(ahead, w.Mul(prices.T(), expected))
	}
	m.expected = append([]*mat.Dense{now}, ahead...)
	for i, name := range m.Risk {
		own := work.Build(f, f, func(a, b int) float64 { return m.prices.covariance.At(a*k+i, b*k+i) })
		p := PricePath{Risk: name, Price: slices.Clone(now.RawRowView(i))}
		for t, variance := range w.Dots(forecasters, w.Mul(own, forecasters)) {
			c := infer.Normal(name, p.Price[t], m.lessRounding(variance))
			p.SE, p.Lower, p.Upper = append(p.SE, c.SE), append(p.Lower, c.Lower), append(p.Upper, c.Upper)
		}
		for j := 1; j < f; j++ {
			p.Contributions = append(p.Contributions, floats.ScaleTo(make([]float64, n), prices.At(j, i), forecasters.RawRowView(j)))
		}
		for _, expected := range ahead {
			p.Ahead = append(p.Ahead, slices.Clone(expected.RawRowView(i)))
		}
		paths[i] = p
	}
	return paths, w.Err
}

// forecastersAhead returns, for each horizon, the mean of F̃ that the VAR expects
// over it. Each period's VAR is held fixed; a local one that is explosive gives way to the constant one.
func (m *model) forecastersAhead() []*mat.Dense {
	if len(m.Horizons) == 0 {
		return nil
	}
	d, n, f := m.states, len(m.Periods), 1+len(m.Forecast)
	ahead := make([]*mat.Dense, len(m.Horizons))
	for i := range ahead {
		ahead[i] = mat.NewDense(f, n, nil)
	}
	centre, centred := mat.Col(nil, 0, d.lags), make([]float64, 1+len(m.names))
	floats.Sub(centre, mat.Col(nil, 0, d.centred))
	for t := range n {
		psi, x, sum := d.transition(t), mat.Col(nil, t, d.lags), make([]float64, f)
		if psi != d.psi && !stationary(psi) {
			psi = d.psi
		}
		for step := 1; step <= slices.Max(m.Horizons); step++ {
			floats.Add(sum, x[:f])
			for i, horizon := range m.Horizons {
				for j := 0; horizon == step && j < f; j++ {
					ahead[i].Set(j, t, sum[j]/float64(step))
				}
			}
			floats.SubTo(centred, x, centre)
			for j := range m.names {
				x[1+j] = floats.Dot(psi.RawRowView(j), centred)
			}
		}
	}
	return ahead
}

// A Path is one asset's betas over time. Its matrices have a column for each of
// Periods, which is NaN where the asset has no return or no beta.
type Path struct {
	Asset string
	// Periods is shared between paths, and must not be modified.
	Periods []panel.Period
	// Betas has a row for each risk factor.
	Betas *mat.Dense
	// Expected has the expected excess return, β'λ, and then a row for each
	// horizon: the mean expected over it, with the betas held fixed. [RollingBetas] leaves it nil.
	Expected *mat.Dense
	// Bandwidth is that of kernel betas, and otherwise zero.
	Bandwidth float64
}

// lessRounding returns zero for a variance that only rounding makes negative, as that of a restricted price may be.
func (m *model) lessRounding(variance float64) float64 {
	if m.imposed != nil && variance > -1e-9*m.prices.covariance.Trace() {
		return max(variance, 0)
	}
	return variance
}

// Paths calls visit with each asset's path, in the panel's order, and stops at
// its first error. Betas are computed again as they are needed and never all held at once.
func (fit *Fit) Paths(ctx context.Context, visit func(Path) error) error {
	m := fit.model
	if m == nil {
		return fmt.Errorf("%w: a Fit must come from Estimate", engine.ErrOptions)
	}
	const wave = 128
	run := m.run.Silent()
	workers, paths := make([]*work.Scratch, run.Workers), make([]Path, wave)
	for first := 0; first < len(m.Assets); first += wave {
		paths = paths[:min(wave, len(m.Assets)-first)]
		err := parallel.For(ctx, run.Workers, len(paths), func(worker, i int) error {
			if workers[worker] == nil {
				workers[worker] = work.New(run.Backend)
			}
			paths[i] = m.path(workers[worker], first+i)
			return workers[worker].Err
		})
		for i := 0; i < len(paths) && err == nil; i++ {
			if paths[i].Betas != nil {
				err = visit(paths[i])
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// finalBetas returns an asset's betas without padding, and with any restriction imposed. It may be nil.
func (m *model) finalBetas(w *work.Scratch, i int) *assetBetas {
	w.Reset()
	b := m.betas.betas(w, i)
	if b == nil || b.beta == nil {
		return nil
	}
	b.used = b.used[:min(len(b.used), m.Assets[i].End-b.start)]
	if floats.Sum(b.used) == 0 {
		return nil
	}
	b.beta = w.View(b.beta, 0, 0, len(m.risk), len(b.used))
	if m.imposed != nil && m.Betas == Constant {
		for k, c := range m.exposure(w, i).Betas {
			floats.ScaleTo(b.beta.RawRowView(k), c.Estimate, b.used)
		}
	}
	return b
}

func (m *model) path(w *work.Scratch, i int) Path {
	b := m.finalBetas(w, i)
	if b == nil {
		return Path{}
	}
	k, n := b.beta.Dims()
	p := Path{Asset: m.Name(i), Periods: m.Periods[b.start:][:n:n], Betas: mat.DenseCopyOf(b.beta), Expected: mat.NewDense(len(m.expected), n, nil)}
	for h, price := range m.expected {
		p.Expected.SetRow(h, w.Dots(b.beta, w.View(price, 0, b.start, k, n)))
	}
	blank(p.Betas, b.used)
	blank(p.Expected, b.used)
	if kernel, ok := m.betas.(*kernelBetas); ok {
		p.Bandwidth = kernel.bandwidths[i]
	}
	return p
}

// blank sets to NaN the columns that are not used.
func blank(m *mat.Dense, used []float64) {
	rows, cols := m.Dims()
	for t, use := range used[:cols] {
		for i := 0; use == 0 && i < rows; i++ {
			m.Set(i, t, math.NaN())
		}
	}
}
