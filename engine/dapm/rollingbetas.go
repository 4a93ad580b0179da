package dapm

import (
	"context"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/bigmem"
	"github.com/apm/apm/panel"
)

// RollingBetas returns each asset's betas on the factors in opts.Risk, as they are
// and with an intercept, over the window that ends in each period. It fits no
// model: of the options it reads Risk, Window, MinObs, those of the sample, and Engine.
// An asset that never has MinObs returns is left out.
func RollingBetas(ctx context.Context, returns, factors *panel.Panel, opts Options) ([]Path, error) {
	read := Options{
		Betas:    Rolling,
		Risk:     opts.Risk,
		Window:   opts.Window,
		MinObs:   opts.MinObs,
		RiskFree: opts.RiskFree,
		Excess:   opts.Excess,
		From:     opts.From,
		To:       opts.To,
		Engine:   opts.Engine,
	}
	s, err := newSample(returns, factors, read, withoutLags)
	if err != nil {
		return nil, err
	}
	if _, err := prepare.CheckCollinear(s.run, s.stateValues, s.opts.Risk, s.market.Periods); err != nil {
		return nil, err
	}
	r, err := newWindows(s, s.interceptAndFactors())
	if err != nil {
		return nil, err
	}
	paths := r.emptyPaths()
	s.run.Expect(s.market.Tasks())
	err = s.market.EachAsset(ctx, s.run, func(w *work.Scratch, _, i int) {
		f := r.fit(w, i, false)
		paths[i].Betas.Copy(w.Rows(f.coefficients, 1, s.numRisks()))
		blank(paths[i].Betas, f.solved)
	})
	if err != nil {
		return nil, err
	}
	return paths, nil
}

// interceptAndFactors returns a row of ones above the factors, less their means, of a sample without lags.
func (s *sample) interceptAndFactors() *mat.Dense {
	k := s.numRisks()
	n := s.numPeriods()
	z := mat.NewDense(1+k, n, nil)
	floats.AddConst(1, z.RawRowView(0))
	for risk := range k {
		row := mat.Col(z.RawRowView(1+risk), risk, s.stateValues)
		mean := floats.Sum(row) / float64(n)
		floats.AddConst(-mean, row)
	}
	return z
}

// emptyPaths returns each asset's, over the periods in which its windows end. Their betas share one array.
func (r *windows) emptyPaths() []Path {
	k := r.numRisks()
	paths := make([]Path, r.numAssets())
	total := 0
	for i := range paths {
		start, n := r.span(i)
		first, end := start+r.opts.Window-1, start+n
		paths[i] = Path{Asset: r.market.Name(i), Periods: r.market.Periods[first:end:end]}
		total += k * (end - first)
	}
	room := bigmem.Floats(total)
	for i := range paths {
		n := len(paths[i].Periods)
		size := k * n
		paths[i].Betas = mat.NewDense(k, n, room[:size:size])
		room = room[size:]
	}
	return paths
}
