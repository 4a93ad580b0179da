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
	s, err := newSample(returns, factors, Options{
		Betas: Rolling, Risk: opts.Risk, Window: opts.Window, MinObs: opts.MinObs,
		RiskFree: opts.RiskFree, Excess: opts.Excess, From: opts.From, To: opts.To, Engine: opts.Engine,
	}, false)
	if err != nil {
		return nil, err
	}
	k := len(s.risk)
	if _, err := prepare.CheckCollinear(s.run, s.x, s.Risk, s.Periods); err != nil {
		return nil, err
	}
	z := mat.NewDense(1+k, len(s.Periods), nil)
	floats.AddConst(1, z.RawRowView(0))
	for j := range k {
		row := mat.Col(z.RawRowView(1+j), j, s.x)
		floats.AddConst(-floats.Sum(row)/float64(len(row)), row)
	}
	r, err := newWindows(s, z)
	if err != nil {
		return nil, err
	}
	paths := r.emptyPaths()
	s.run.Expect(s.Tasks())
	err = s.EachAsset(ctx, s.run, func(w *work.Scratch, _, i int) {
		f := r.fit(w, i, false)
		paths[i].Betas.Copy(w.Rows(f.coefficients, 1, k))
		blank(paths[i].Betas, f.solved)
	})
	if err != nil {
		return nil, err
	}
	return paths, nil
}

func (r *windows) emptyPaths() []Path {
	k, total := len(r.risk), 0
	paths := make([]Path, len(r.Assets))
	for i := range paths {
		start, n := r.span(i)
		paths[i] = Path{Asset: r.Name(i), Periods: r.Periods[start+r.Window-1 : start+n : start+n]}
		total += k * len(paths[i].Periods)
	}
	room := bigmem.Floats(total)
	for i := range paths {
		size := k * len(paths[i].Periods)
		paths[i].Betas, room = mat.NewDense(k, size/k, room[:size:size]), room[size:]
	}
	return paths
}
