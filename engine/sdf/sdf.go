package sdf

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/panel"
)

// A Fit is an estimated SDF.
type Fit struct {
	// Model names the factors.
	Model  []string
	Method Method
	// BiasCorrected says that residual variances were taken out (Lemma 2.1).
	BiasCorrected bool
	// Pairwise says that blocks kept stocks with gaps.
	Pairwise bool
	// Overlap says that a block starts in every period.
	Overlap bool
	// Weights are those of the stocks in each block.
	Weights engine.Weights
	// Latent is nil for observed factors.
	Latent *Latent
	// Gross says that the SDF prices gross returns, and not excess returns.
	Gross bool
	// RiskFree names the series that was subtracted from the returns, or added back to them, if any was.
	RiskFree string

	// Coefficients are δ: one for each factor, after "const" if Gross. SE and T
	// are those of Theorem 2.4. P and the interval allow for the small number of
	// blocks B, by referring T·√((B-1)/B) to Student's t with B-1 degrees of freedom.
	// The balanced method has periods in the place of blocks, and the agnostic one no coefficients.
	// Overlapping blocks have T/τ in the place of B, and half as many degrees of freedom again.
	Coefficients []engine.Coefficient
	// WeakIntervals has one for each coefficient if the model is weakly identified, and is otherwise nil.
	// They invert the test of the moment condition, and so stay valid where those of the coefficients do not.
	WeakIntervals []Interval
	// Lags is that of the NeweyWest standard errors, and LagRule says how it was chosen.
	Lags    int
	LagRule string
	// Covariance is that of the coefficients, or nil if they have no standard errors.
	Covariance *mat.SymDense
	// Tests holds [TestWald], if there are more blocks than factors.
	Tests []engine.Test
	// FactorOnly are the coefficients that price the factors themselves, from
	// their moments alone (section 4). It is nil if a factor is not traded, or
	// if Gross and there is no risk-free rate.
	FactorOnly []float64

	// SDF is the fitted value in each of Periods.
	SDF     []float64
	Periods []panel.Period
	Summary Summary
	// SquaredError is the stocks' mean squared pricing error, which the estimate minimises.
	// The correction can take it below zero.
	SquaredError float64
	// Influence has a row for each block: about how much each coefficient would fall without it.
	// It is for the unbalanced method.
	Influence *mat.Dense
	// Offsets and Windows are those that the options ask for.
	Offsets, Windows []Variant

	// Sample describes the returns in the periods that the blocks cover.
	Sample panel.Sample
	// Blocks are the blocks, in order. The balanced and agnostic methods have one.
	Blocks      []Block
	BlockLength int
	// AssetsUsed counts the stocks that are in at least one block.
	AssetsUsed int
	// LeftOut are the periods after the last whole block.
	LeftOut []panel.Period

	// Influences has the few returns, and the one period, that carry much of the estimate, if any do.
	Influences []engine.Influence
	// Backend says what did the linear algebra.
	Backend blas.Info
	// Warnings say why the estimate may mislead.
	Warnings []string

	shift []float64 // makes a return excess or gross
	weak  bool      // the model is weakly identified
}

// A Summary describes an SDF series. A negative value in it admits arbitrage.
type Summary struct{ Mean, Volatility, NegativeShare float64 }

// Estimate fits one model.
func Estimate(ctx context.Context, returns, factors *panel.Panel, opts Options) (*Fit, error) {
	fits, err := EstimateModels(ctx, returns, factors, [][]string{opts.Model}, opts)
	if err != nil {
		return nil, err
	}
	return fits[0], nil
}

// EstimateModels fits several models, in place of opts.Model, from one pass
// over the returns. They share one sample, in which all their factors have values.
func EstimateModels(
	ctx context.Context, returns, factors *panel.Panel, models [][]string, opts Options,
) ([]*Fit, error) {
	j, err := newJob(returns, factors, models, opts)
	if err != nil {
		return nil, err
	}
	for _, s := range j.specs {
		if err := s.checkBlockLength(s.dimension(), j.length); err != nil {
			return nil, err
		}
	}
	moments, designs, err := j.prepare(ctx, j.periods)
	if err != nil {
		return nil, err
	}
	fits := make([]*Fit, len(designs))
	for i, d := range designs {
		fit, err := moments.fitModel(j.run, d)
		if err != nil {
			return nil, j.nameModel(err, i)
		}
		fit.Warnings = slices.Concat(j.warnings, fit.Warnings)
		fits[i] = fit
	}
	if opts.Offsets {
		if err := j.addOffsets(ctx, fits); err != nil {
			return nil, err
		}
	}
	j.run.Finish()
	return fits, nil
}

// Fit fits a model to the stocks added so far. The moments have fixed the
// sample and the block length, so opts must leave them out or agree.
// Any number of fits may run at once.
func (m *Moments) Fit(ctx context.Context, factors *panel.Panel, opts Options) (*Fit, error) {
	if err := m.check(); err != nil {
		return nil, err
	}
	if err := m.checkOptions(opts); err != nil {
		return nil, err
	}
	opts.Excess = opts.Excess || m.excess
	s, err := newSpec(factors, opts.Model, opts)
	if err != nil {
		return nil, err
	}
	if err := s.checkBlockLength(s.dimension(), m.length); err != nil {
		return nil, err
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	run, err := prepare.NewRun(opts.Engine, 1)
	if err != nil {
		return nil, err
	}
	d, err := newDesign(run, factors, m.periods, s)
	if err != nil {
		return nil, err
	}
	if s.components > 0 {
		if err := m.addLatent(ctx, run, []*design{d}); err != nil {
			return nil, err
		}
	}
	defer run.Finish()
	return m.fitModel(run, d)
}

// checkOptions refuses those that disagree with the moments, or need more of the returns than they keep.
func (m *Moments) checkOptions(opts Options) error {
	first, last := m.periods[0], m.periods[len(m.periods)-1]
	otherLength := opts.BlockLength != 0 && opts.BlockLength != m.length
	startsLater := cmp.Or(opts.From, first).First(first.Frequency()).Compare(first) > 0
	endsEarlier := cmp.Or(opts.To, last).Last(last.Frequency()).Compare(last) < 0
	switch {
	case otherLength || startsLater || endsEarlier:
		return fmt.Errorf("%w: the moments are for blocks of %d periods %s",
			engine.ErrOptions, m.length, prepare.Span(m.periods))
	case opts.Method != Unbalanced && len(m.blocks) > 1 || opts.Offsets || opts.Pairwise:
		return fmt.Errorf("%w: offsets and pairwise moments need a panel, "+
			"and the balanced and agnostic methods moments of one block", engine.ErrOptions)
	case opts.Overlap || opts.Weights != engine.EqualWeights:
		return fmt.Errorf("%w: overlapping blocks and weights need a panel", engine.ErrOptions)
	}
	return nil
}
