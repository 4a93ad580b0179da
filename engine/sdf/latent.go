package sdf

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/parallel"
)

// Latent describes factors that were extracted from the returns.
type Latent struct {
	// Components is how many were extracted, and Heteroskedastic says that it was by Jones's method.
	Components      int
	Heteroskedastic bool
	// Spliced says that each block has its own, since the panel is unbalanced.
	Spliced bool
	// Explained is their share of the second moment of excess returns, on average over the blocks.
	Explained float64
	// Mimics names the observed factors onto which they were rotated, if any, and R2 has each one's squared correlation with its latent factor.
	Mimics []string
	R2     []float64
	// Factors has a row for each factor of the model, and a column for each period.
	Factors *mat.Dense
}

// components are asymptotic principal components, in rows, with a stretch of columns for each block of some moments.
type components struct {
	values    *mat.Dense
	length    int
	explained float64
	warnings  []string
}

// addLatent gives the designs latent factors, from the components of each block.
func (m *Moments) addLatent(ctx context.Context, run *prepare.Run, designs []*design) error {
	if len(m.blocks) > 1 && slices.ContainsFunc(designs, func(d *design) bool { return len(d.factors) == 0 }) {
		return fmt.Errorf("%w: each block of an unbalanced panel has its own components; name as the model the observed factors to rotate them onto", engine.ErrOptions)
	}
	c, err := m.extract(ctx, run, designs[0])
	for i := 0; i < len(designs) && err == nil; i++ {
		err = designs[i].useComponents(run, c)
	}
	return err
}

// extract finds the components of the excess returns, or where there is no risk-free rate of the net returns.
func (m *Moments) extract(ctx context.Context, run *prepare.Run, d *design) (*components, error) {
	k, shift := d.components, slices.Clone(d.shift)
	if fewest := m.fewest(); fewest.Assets < k+2 {
		return nil, &TooFewAssetsError{fewest, k + 2}
	}
	if d.gross {
		floats.AddConst(-1, shift)
		if d.rate != nil {
			floats.Sub(shift, d.rate)
		}
	}
	c := &components{values: mat.NewDense(k, len(m.periods), nil), length: m.length}
	explained, unsettled := make([]float64, len(m.blocks)), make([]float64, len(m.blocks))
	err := parallel.For(ctx, run.Workers, len(m.blocks), func(_, b int) error {
		w := work.New(run.Backend)
		gram, mean, f := w.Matrix(m.length, m.length), w.Take(m.length), w.View(c.values, 0, b*m.length, k, m.length)
		m.blocks[b].average(gram, mean, shift[b*m.length:][:m.length])
		values := w.Take(k)
		if err := w.Backend.EigenTop(values, f, gram); err != nil {
			return m.notIdentified(err)
		}
		if !(values[k-1] > 1e-12*values[0]) {
			return fmt.Errorf("%w: the returns %s do not have %d components", engine.ErrNotIdentified, prepare.Span(m.blockPeriods(b)), k)
		}
		for j, value := range values {
			floats.Scale(math.Sqrt(value), f.RawRowView(j)) // so that the mean squared loading is one
		}
		if d.heteroskedastic {
			settled, err := jones(ctx, w, f, gram)
			if unsettled[b] = work.Indicator(!settled); err != nil {
				return fmt.Errorf("%s: %w", prepare.Span(m.blockPeriods(b)), err)
			}
		}
		for j := range k {
			floats.Scale(math.Copysign(1, floats.Dot(f.RawRowView(j), mean)), f.RawRowView(j)) // and the mean loading positive
		}
		explained[b] = floats.Sum(w.Dots(f, f)) / gram.Trace()
		return w.Err
	})
	if n := int(floats.Sum(unsettled)); n > 0 {
		c.warnings = []string{fmt.Sprintf("Jones's iteration had not settled in %s, as when a component is one period or is not pervasive; try fewer",
			prepare.Plural(n, "block", "blocks"))}
	}
	c.explained = stat.Mean(explained, nil)
	return c, err
}

// jones refines F so that G = F'F + D for a diagonal D, which lets residual variance change from period to period. With the
// leading eigenvectors V and values Λ of D^(-1/2) G D^(-1/2), it sets F' = D^(1/2) V (Λ - I)^(1/2) and then D = diag(G - F'F), in turn.
func jones(ctx context.Context, w *work.Scratch, f, gram *mat.Dense) (settled bool, err error) {
	const maxRounds, tolerance, leastShare = 1000, 1e-9, 1e-3
	k, n := f.Dims()
	spread, values, vectors, scaled := w.Take(n), w.Take(k), mat.DenseCopyOf(f), w.Matrix(n, n)
	for range maxRounds {
		change := 0.0
		for t, common := range w.Dots(f, f) {
			next := math.Sqrt(max(gram.At(t, t)-common, leastShare*gram.Trace()/float64(n)))
			change, spread[t] = max(change, math.Abs(spread[t]/next-1)), next
		}
		if change < tolerance || ctx.Err() != nil {
			return true, ctx.Err()
		}
		for t := range n {
			floats.Scale(1/spread[t], floats.DivTo(scaled.RawRowView(t), gram.RawRowView(t), spread))
		}
		if err := w.Backend.EigenTop(values, vectors, scaled); err != nil {
			return false, err
		}
		if !(values[k-1] > 1) {
			return false, fmt.Errorf("%w: component %d is no larger than the residual variance; use fewer", engine.ErrNotIdentified, k)
		}
		for j, value := range values {
			floats.Scale(math.Sqrt(value-1), floats.MulTo(f.RawRowView(j), vectors.RawRowView(j), spread))
		}
	}
	return false, nil
}

// useComponents puts latent factors in the place of the observed ones. In each stretch those are regressed on a constant
// and the components, and the slopes rotate the components. That makes the blocks' factors one series (section 4).
func (d *design) useComponents(run *prepare.Run, c *components) error {
	w, k, n := work.New(run.Backend), d.components, len(d.periods)
	latent := &Latent{Components: k, Heteroskedastic: d.heteroskedastic, Spliced: c.length < n, Explained: c.explained, Mimics: d.factors, Factors: mat.DenseCopyOf(c.values)}
	if targets := len(d.factors); targets > 0 {
		if _, err := prepare.CheckCollinear(run, d.byPeriod(work.Count(1 + targets)[1:], 0, n), d.factors, d.periods); err != nil {
			return err
		}
		latent.Factors = w.Matrix(targets, n)
		for start := 0; start < n; start += c.length {
			own := w.View(c.values, 0, start, k, c.length)
			x := work.Stack(w.View(d.z, 0, start, 1, c.length), own)
			slopes, err := w.Solve(w.Mul(x, x.T()), w.Mul(x, w.View(d.z, 1, start, targets, c.length).T()))
			if err != nil {
				return fmt.Errorf("%w: a mix of the components is constant %s; use fewer (%w)", engine.ErrNotIdentified, prepare.Span(d.periods[start:][:c.length]), err)
			}
			w.Check(w.Backend.Mul(w.View(latent.Factors, 0, start, targets, c.length), w.Rows(slopes, 1, k).T(), own))
		}
		for j := range targets {
			floats.Scale(1/d.scale[1+j], latent.Factors.RawRowView(j))
			latent.R2 = append(latent.R2, math.Pow(stat.Correlation(latent.Factors.RawRowView(j), d.z.RawRowView(1+j), nil), 2))
		}
	}
	names := make([]string, latent.Factors.RawMatrix().Rows)
	for j := range names {
		names[j] = fmt.Sprint("PC", j+1)
	}
	d.latent, d.warnings = latent, c.warnings
	d.setFactors(run, names, mat.DenseCopyOf(latent.Factors.T()))
	return w.Err
}
