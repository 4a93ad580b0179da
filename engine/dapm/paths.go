package dapm

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/parallel"
	"github.com/apm/apm/panel"
)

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

// Paths calls visit with each asset's path, in the panel's order, and stops at
// its first error. Betas are computed again as they are needed and never all held at once.
func (fit *Fit) Paths(ctx context.Context, visit func(Path) error) error {
	const assetsAtOnce = 128
	m := fit.model
	if m == nil {
		return fmt.Errorf("%w: a Fit must come from Estimate", engine.ErrOptions)
	}
	workers := make([]*work.Scratch, m.run.Workers)
	for worker := range workers {
		workers[worker] = work.New(m.run.Backend)
	}
	room := make([]Path, assetsAtOnce)
	for first := 0; first < m.numAssets(); first += assetsAtOnce {
		paths := room[:min(assetsAtOnce, m.numAssets()-first)]
		err := parallel.For(ctx, len(workers), len(paths), func(worker, j int) error {
			w := workers[worker]
			paths[j] = m.path(w, first+j)
			return w.Err
		})
		if err != nil {
			return err
		}
		for _, path := range paths {
			if path.Betas == nil {
				continue
			}
			if err := visit(path); err != nil {
				return err
			}
		}
	}
	return nil
}

// path returns that of asset i, or the zero Path if it has no betas.
func (m *model) path(w *work.Scratch, i int) Path {
	b := m.finalBetas(w, i)
	if b == nil {
		return Path{}
	}
	n := len(b.used)
	p := Path{
		Asset:    m.market.Name(i),
		Periods:  m.market.Periods[b.start:][:n:n],
		Betas:    mat.DenseCopyOf(b.beta),
		Expected: mat.NewDense(len(m.expected), n, nil),
	}
	for row, prices := range m.expected {
		p.Expected.SetRow(row, b.times(w, prices))
	}
	blank(p.Betas, b.used)
	blank(p.Expected, b.used)
	if kernel, ok := m.source.(*kernelBetas); ok {
		p.Bandwidth = kernel.bandwidths[i]
	}
	return p
}

// finalBetas returns an asset's betas without padding, and with any restriction imposed. It may be nil.
// It takes back the scratch space first.
func (m *model) finalBetas(w *work.Scratch, i int) *assetBetas {
	w.Reset()
	b := m.source.betas(w, i)
	if b == nil || b.beta == nil {
		return nil
	}
	n := min(len(b.used), m.market.Assets[i].End-b.start)
	b.used = b.used[:n]
	if floats.Sum(b.used) == 0 {
		return nil
	}
	b.beta = w.View(b.beta, 0, 0, m.numRisks(), n)
	if m.imposed != nil && m.opts.Betas == Constant {
		for risk, c := range m.regressionExposure(w, i).Betas {
			floats.ScaleTo(b.beta.RawRowView(risk), c.Estimate, b.used)
		}
	}
	return b
}

// blank sets to NaN the columns of dst that are not used.
func blank(dst *mat.Dense, used []float64) {
	rows, cols := dst.Dims()
	for t, use := range used[:cols] {
		if use != 0 {
			continue
		}
		for row := range rows {
			dst.Set(row, t, math.NaN())
		}
	}
}
