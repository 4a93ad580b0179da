package sdf

import (
	"errors"
	"fmt"
	"slices"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/panel"
)

// DefaultBlockLength is the block length of Kim and Korajczyk, in periods.
const DefaultBlockLength = 30

// Errors that this package wraps, besides those of packages engine and panel.
var (
	// ErrBlockTooShort means that a block has too few periods for the number of factors.
	ErrBlockTooShort = errors.New("the block is too short for the model")
	// ErrSampleTooShort means that the sample does not fill one block.
	ErrSampleTooShort = errors.New("the sample is shorter than one block")
)

// A TooFewAssetsError says that a block has too few stocks with all their returns in it.
type TooFewAssetsError struct {
	Block  Block
	Needed int
}

func (e *TooFewAssetsError) Error() string {
	have := "no stocks"
	if e.Block.Assets > 0 {
		have = "too few stocks: " + prepare.Plural(e.Block.Assets, "stock", "stocks")
	}
	return fmt.Sprintf("the block from %v to %v has %s with a return in every period, and the model needs %d; "+
		"use shorter blocks, or leave those periods out of the sample", e.Block.From, e.Block.To, have, e.Needed)
}

// Options specify a model and its sample. Returns are always simple net returns, such as 0.05.
type Options struct {
	// Model names the factors; if empty, all but the risk-free rate.
	Model []string
	// NonTraded names factors that are not excess returns. A model with one has no [Fit.FactorOnly].
	NonTraded []string
	// Gross prices one plus the return, and not the excess return.
	Gross bool

	// RiskFree names the series of the factors that is subtracted from the returns; if empty, RF or R_F.
	RiskFree string
	// Excess says that the risk-free rate has been subtracted already.
	Excess bool

	// From and To bound the sample, inclusive; if zero, it is all that returns and factors share.
	From, To panel.Period
	// BlockLength is the number of periods in a block, τ; if zero, [DefaultBlockLength].
	BlockLength int

	// Engine says how to run.
	Engine engine.Options
}

// A spec is one model, with its names resolved against the factors.
type spec struct {
	factors  []string
	traded   bool
	gross    bool
	riskFree string  // "" if there is none
	rateSign float64 // the multiple of the risk-free rate to add to returns
}

func newSpec(factors *panel.Panel, model []string, opts Options) (*spec, error) {
	if factors.Len() == 0 {
		return nil, fmt.Errorf("%w: there are no factors", panel.ErrInvalid)
	}
	s := &spec{gross: opts.Gross}
	switch {
	case opts.Gross && opts.Excess:
		s.rateSign = 1
	case !opts.Gross && !opts.Excess:
		s.rateSign = -1
	}
	var err error
	if s.riskFree, err = prepare.RiskFree(factors, opts.RiskFree, s.rateSign != 0); err != nil {
		return nil, err
	}
	if s.factors, err = prepare.Model(factors, model, s.riskFree); err != nil {
		return nil, err
	}
	nonTraded, err := prepare.Names(factors, opts.NonTraded)
	s.traded = !slices.ContainsFunc(s.factors, func(name string) bool { return slices.Contains(nonTraded, name) })
	return s, err
}

// needs returns the series that must have a value in every period.
func (s *spec) needs() []string {
	if s.rateSign != 0 {
		return append(slices.Clone(s.factors), s.riskFree)
	}
	return s.factors
}

// checkBlockLength applies a necessary condition for Lemma 2.1. H has rank
// r = τ-K-1, so H∘H has rank at most r(r+1)/2, and it must have rank τ.
func (s *spec) checkBlockLength(length int) error {
	k := len(s.factors)
	shortest := k + 2
	for r := 1; r*(r+1)/2 < shortest; r++ {
		shortest++
	}
	if length < shortest {
		return fmt.Errorf("%w: %s cannot separate residual variances from %s; use blocks of at least %d periods",
			ErrBlockTooShort, prepare.Plural(length, "period", "periods"), prepare.Plural(k, "factor", "factors"), shortest)
	}
	return nil
}
