package sdf

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/internal/parallel"
	"github.com/apm/apm/panel"
)

// A Fit is an estimated SDF.
type Fit struct {
	// Model names the factors.
	Model []string
	// Gross says that the SDF prices gross returns, and not excess returns.
	Gross bool
	// RiskFree names the series that was subtracted from the returns, or added back to them, if any was.
	RiskFree string

	// Coefficients are δ: one for each factor, after "const" if Gross. SE and T
	// are those of Theorem 2.4. P and the interval allow for the small number of
	// blocks B, by referring T·√((B-1)/B) to Student's t with B-1 degrees of freedom.
	Coefficients []engine.Coefficient
	// Covariance is that of the coefficients, or nil if they have no standard errors.
	Covariance *mat.SymDense
	// Tests holds "wald", that no factor enters the SDF, if there are more blocks than factors.
	Tests []engine.Test
	// FactorOnly are the coefficients that price the factors themselves, from
	// their moments alone (section 4). It is nil if a factor is not traded, or
	// if Gross and there is no risk-free rate.
	FactorOnly []float64

	// SDF is the fitted value in each of Periods.
	SDF     []float64
	Periods []panel.Period

	// Sample describes the returns in the periods that the blocks cover.
	Sample panel.Sample
	// Blocks are the blocks, in order.
	Blocks []Block
	// AssetsUsed counts the stocks that are in at least one block.
	AssetsUsed int
	// LeftOut are the periods after the last whole block.
	LeftOut []panel.Period

	// Warnings say why the estimate may mislead.
	Warnings []string
}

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
func EstimateModels(ctx context.Context, returns, factors *panel.Panel, models [][]string, opts Options) ([]*Fit, error) {
	if len(models) == 0 {
		return nil, fmt.Errorf("%w: there is no model", engine.ErrOptions)
	}
	length := cmp.Or(opts.BlockLength, DefaultBlockLength)
	specs := make([]*spec, len(models))
	var needed []string
	for i, model := range models {
		var err error
		if specs[i], err = newSpec(factors, model, opts); err != nil {
			return nil, err
		}
		if err := specs[i].checkBlockLength(length); err != nil {
			return nil, err
		}
		needed = append(needed, specs[i].needs()...)
	}
	periods, err := panel.Align(returns, factors, needed, opts.From, opts.To)
	if err != nil {
		return nil, err
	}
	moments, err := NewMoments(periods, length)
	if err != nil {
		return nil, err
	}
	run, err := prepare.NewRun(opts.Engine, len(moments.blocks)*(1+len(models)))
	if err != nil {
		return nil, err
	}
	// Finding each block's stocks and laying out the factors are independent, and take about as long.
	var blocks *panel.Blocks
	designs := make([]*design, len(specs))
	err = parallel.For(ctx, run.Workers, 1+len(specs), func(_, task int) (err error) {
		if task == 0 {
			blocks, err = returns.Blocks(moments.periods, length)
			return err
		}
		designs[task-1], err = newDesign(run, factors, moments.periods, specs[task-1])
		return nameModel(err, specs, task-1)
	})
	if err != nil {
		return nil, err
	}
	if err := moments.collect(ctx, run, returns, blocks); err != nil {
		return nil, err
	}
	coverage := prepare.CheckCoverage(returns, factors, periods, opts.From, opts.To)
	fits := make([]*Fit, len(specs))
	for i, d := range designs {
		if fits[i], err = moments.fit(ctx, run, d); err != nil {
			return nil, nameModel(err, specs, i)
		}
		fits[i].Warnings = slices.Concat(coverage, fits[i].Warnings)
	}
	return fits, nil
}

// nameModel says which model an error is of, if there are several.
func nameModel(err error, specs []*spec, i int) error {
	if err == nil || len(specs) == 1 {
		return err
	}
	return fmt.Errorf("model %s: %w", strings.Join(specs[i].factors, ","), err)
}

// Fit fits a model to the stocks added so far. The moments have fixed the
// sample and the block length, so opts must leave them out or agree.
// Any number of fits may run at once.
func (m *Moments) Fit(ctx context.Context, factors *panel.Panel, opts Options) (*Fit, error) {
	if err := m.check(); err != nil {
		return nil, err
	}
	first, last := m.periods[0], m.periods[len(m.periods)-1]
	if cmp.Or(opts.BlockLength, m.length) != m.length ||
		cmp.Or(opts.From, first).First(first.Frequency()).Compare(first) > 0 ||
		cmp.Or(opts.To, last).Last(last.Frequency()).Compare(last) < 0 {
		return nil, fmt.Errorf("%w: the moments are for blocks of %d periods %s", engine.ErrOptions, m.length, prepare.Span(m.periods))
	}
	s, err := newSpec(factors, opts.Model, opts)
	if err != nil {
		return nil, err
	}
	if err := s.checkBlockLength(m.length); err != nil {
		return nil, err
	}
	run, err := prepare.NewRun(opts.Engine, len(m.blocks))
	if err != nil {
		return nil, err
	}
	d, err := newDesign(run, factors, m.periods, s)
	if err != nil {
		return nil, err
	}
	return m.fit(ctx, run, d)
}
