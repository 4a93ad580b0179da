package sdf

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync/atomic"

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
	// Components is how many were extracted.
	Components int
	// Heteroskedastic says that it was by Jones's method.
	Heteroskedastic bool
	// Spliced says that each block has its own, since the panel is unbalanced.
	Spliced bool
	// Explained is their share of the second moment of excess returns, on average over the blocks.
	Explained float64
	// Mimics names the observed factors onto which they were rotated, if any.
	Mimics []string
	// R2 has each of those factors' squared correlation with its latent one.
	R2 []float64
	// Factors has a row for each factor of the model, and a column for each period.
	Factors *mat.Dense
}

// components are asymptotic principal components.
type components struct {
	values    *mat.Dense // a row for each, and a column for each period
	length    int        // of the stretches that have components of their own
	explained float64
	warnings  []string
}

// addLatent gives the designs latent factors, from the components of each block.
func (m *Moments) addLatent(ctx context.Context, run *prepare.Run, designs []*design) error {
	unrotated := func(d *design) bool { return len(d.factors) == 0 }
	if len(m.blocks) > 1 && slices.ContainsFunc(designs, unrotated) {
		return fmt.Errorf("%w: each block of an unbalanced panel has its own components; "+
			"name as the model the observed factors to rotate them onto", engine.ErrOptions)
	}
	c, err := m.extract(ctx, run, designs[0])
	if err != nil {
		return err
	}
	for _, d := range designs {
		if err := d.useComponents(run, c); err != nil {
			return err
		}
	}
	return nil
}

// extract finds the components of the excess returns, or where there is no risk-free rate of the net returns.
func (m *Moments) extract(ctx context.Context, run *prepare.Run, d *design) (*components, error) {
	k := d.components
	if fewest := m.fewest(); fewest.Assets < leastAssets(k) {
		return nil, &TooFewAssetsError{Block: fewest, Needed: leastAssets(k)}
	}
	shift := d.excessShift()
	c := &components{values: mat.NewDense(k, len(m.periods), nil), length: m.length}
	explained := make([]float64, len(m.blocks))
	var unsettled atomic.Int64
	err := parallel.For(ctx, run.Workers, len(m.blocks), func(_, b int) error {
		w := work.New(run.Backend)
		gram := w.Matrix(m.length, m.length)
		mean := w.Take(m.length)
		m.blocks[b].average(gram, mean, shift[b*m.length:][:m.length])

		f := w.View(c.values, 0, b*m.length, k, m.length)
		if err := m.leadingComponents(w, f, gram, b); err != nil {
			return err
		}
		if d.heteroskedastic {
			settled, err := jones(ctx, w, f, gram)
			if err != nil {
				return fmt.Errorf("%s: %w", prepare.Span(m.blockPeriods(b)), err)
			}
			if !settled {
				unsettled.Add(1)
			}
		}
		for j := range k { // make the mean loading positive
			row := f.RawRowView(j)
			sign := math.Copysign(1, floats.Dot(row, mean))
			floats.Scale(sign, row)
		}
		explained[b] = floats.Sum(w.Dots(f, f)) / gram.Trace()
		return w.Err
	})
	if err != nil {
		return nil, err
	}
	if n := int(unsettled.Load()); n > 0 {
		c.warnings = []string{fmt.Sprintf("Jones's iteration had not settled in %s, "+
			"as when a component is one period or is not pervasive; try fewer", prepare.Plural(n, "block", "blocks"))}
	}
	c.explained = stat.Mean(explained, nil)
	return c, nil
}

// excessShift returns what makes a return an excess one, or a net one if there is no rate, even in a gross model.
func (d *design) excessShift() []float64 {
	shift := slices.Clone(d.shift)
	if d.gross {
		floats.AddConst(-1, shift)
		if d.rate != nil {
			floats.Sub(shift, d.rate)
		}
	}
	return shift
}

// leadingComponents sets the rows of dst to the leading eigenvectors of block b's G,
// each scaled so that the stocks' mean squared loading on it is one.
func (m *Moments) leadingComponents(w *work.Scratch, dst, gram *mat.Dense, b int) error {
	const negligible = 1e-12 // an eigenvalue, as a share of the largest
	k, _ := dst.Dims()
	values := w.Take(k)
	if err := w.Backend.EigenTop(values, dst, gram); err != nil {
		return m.notIdentified(err)
	}
	if !(values[k-1] > negligible*values[0]) {
		return fmt.Errorf("%w: the returns %s do not have %d components",
			engine.ErrNotIdentified, prepare.Span(m.blockPeriods(b)), k)
	}
	for j, value := range values {
		floats.Scale(math.Sqrt(value), dst.RawRowView(j))
	}
	return nil
}

// jones refines F so that G = F'F + D for a diagonal D, which lets residual variance change from period to period.
// With the leading eigenvectors V and values Λ of D^(-1/2) G D^(-1/2), it sets in turn
//
//	D = diag(G - F'F),   F' = D^(1/2) V (Λ - I)^(1/2)
func jones(ctx context.Context, w *work.Scratch, f, gram *mat.Dense) (settled bool, err error) {
	const (
		maxRounds  = 1000
		tolerance  = 1e-9 // on the relative change in D^(1/2)
		leastShare = 1e-3 // the floor under D, as a share of G's mean diagonal
	)
	k, n := f.Dims()
	leastVariance := leastShare * gram.Trace() / float64(n)
	spread := w.Zeros(n) // D^(1/2)
	scaled := w.Matrix(n, n)
	values := w.Take(k)
	vectors := mat.DenseCopyOf(f)
	for range maxRounds {
		change := 0.0
		for t, common := range w.Dots(f, f) {
			next := math.Sqrt(max(gram.At(t, t)-common, leastVariance))
			change = max(change, math.Abs(spread[t]/next-1))
			spread[t] = next
		}
		if err := ctx.Err(); err != nil {
			return false, err
		}
		if change < tolerance {
			return true, nil
		}

		for t := range n {
			row := floats.DivTo(scaled.RawRowView(t), gram.RawRowView(t), spread)
			floats.Scale(1/spread[t], row)
		}
		if err := w.Backend.EigenTop(values, vectors, scaled); err != nil {
			return false, err
		}
		if !(values[k-1] > 1) {
			return false, fmt.Errorf("%w: component %d is no larger than the residual variance; use fewer",
				engine.ErrNotIdentified, k)
		}
		for j, value := range values {
			row := floats.MulTo(f.RawRowView(j), vectors.RawRowView(j), spread)
			floats.Scale(math.Sqrt(value-1), row)
		}
	}
	return false, nil
}

// useComponents puts latent factors in the place of the observed ones.
func (d *design) useComponents(run *prepare.Run, c *components) error {
	latent := &Latent{
		Components:      d.components,
		Heteroskedastic: d.heteroskedastic,
		Spliced:         c.length < len(d.periods),
		Explained:       c.explained,
		Mimics:          d.factors,
		Factors:         mat.DenseCopyOf(c.values),
	}
	if len(d.factors) > 0 {
		rotated, err := d.rotate(run, c)
		if err != nil {
			return err
		}
		latent.Factors = rotated
		for j := range d.factors {
			correlation := stat.Correlation(rotated.RawRowView(j), d.z.RawRowView(1+j), nil)
			latent.R2 = append(latent.R2, correlation*correlation)
		}
	}
	names := make([]string, latent.Factors.RawMatrix().Rows)
	for j := range names {
		names[j] = fmt.Sprint("PC", j+1)
	}
	d.latent = latent
	d.warnings = c.warnings
	d.setFactors(run, names, mat.DenseCopyOf(latent.Factors.T()))
	return nil
}

// rotate returns a latent factor for each observed one. In each stretch those are regressed on a constant and
// the components, and the slopes rotate the components. That makes the blocks' factors one series (section 4).
func (d *design) rotate(run *prepare.Run, c *components) (*mat.Dense, error) {
	targets, n := len(d.factors), len(d.periods)
	factorRows := work.Count(1 + targets)[1:]
	if _, err := prepare.CheckCollinear(run, d.byPeriod(factorRows, 0, n), d.factors, d.periods); err != nil {
		return nil, err
	}
	w := work.New(run.Backend)
	rotated := mat.NewDense(targets, n, nil)
	for start := 0; start < n; start += c.length {
		own := w.View(c.values, 0, start, d.components, c.length)
		ones := w.View(d.z, 0, start, 1, c.length)
		observed := w.View(d.z, 1, start, targets, c.length)
		x := work.Stack(ones, own)
		coefficients, err := w.Solve(w.Mul(x, x.T()), w.Mul(x, observed.T()))
		if err != nil {
			return nil, fmt.Errorf("%w: a mix of the components is constant %s; use fewer (%w)",
				engine.ErrNotIdentified, prepare.Span(d.periods[start:][:c.length]), err)
		}
		slopes := w.Rows(coefficients, 1, d.components)
		w.Check(w.Backend.Mul(w.View(rotated, 0, start, targets, c.length), slopes.T(), own))
	}
	for j := range targets { // back to the factors' own units
		floats.Scale(1/d.scale[1+j], rotated.RawRowView(j))
	}
	return rotated, w.Err
}
