package sdf

import (
	"fmt"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/internal/enum"
	"github.com/apm/apm/panel"
)

// DefaultBlockLength is the block length of Kim and Korajczyk, in periods.
const DefaultBlockLength = 30

// Errors that this package wraps, besides those of packages engine and panel.
// Both are kinds of [engine.ErrTooFewObservations].
var (
	// ErrBlockTooShort means that a block has too few periods for the number of factors.
	ErrBlockTooShort = prepare.Kind(engine.ErrTooFewObservations, "the block is too short for the model")
	// ErrSampleTooShort means that the sample does not fill one block.
	ErrSampleTooShort = prepare.Kind(engine.ErrTooFewObservations, "the sample is shorter than one block")
)

// A TooFewAssetsError says that a block has too few stocks with all their returns in it.
type TooFewAssetsError struct {
	Block  Block
	Needed int
}

// Unwrap returns [engine.ErrTooFewObservations].
func (e *TooFewAssetsError) Unwrap() error { return engine.ErrTooFewObservations }

func (e *TooFewAssetsError) Error() string {
	have := "no stocks"
	if e.Block.Assets > 0 {
		have = "too few stocks: " + prepare.Plural(e.Block.Assets, "stock", "stocks")
	}
	return fmt.Sprintf("the block from %v to %v has %s with a return in every period, and the model needs %d; "+
		"use shorter blocks, or leave those periods out of the sample", e.Block.From, e.Block.To, have, e.Needed)
}

// A Method is one of the paper's estimators.
type Method int

// The methods. The last two use only the stocks that have every return of the sample.
const (
	Unbalanced Method = iota // Theorem 2.2
	Balanced                 // Theorem 2.1
	Agnostic                 // equation 2.17, of Pukthuanthong and Roll: it has no factors, and prices gross returns
)

var methodNames = []string{"unbalanced", "balanced", "agnostic"}

// String returns "unbalanced", "balanced" or "agnostic".
func (m Method) String() string { return enum.Name(methodNames, m) }

// ParseMethod is the inverse of [Method.String], in any letter case.
func ParseMethod(name string) (Method, error) { return enum.Parse[Method]("method", methodNames, name) }

// The kinds of standard error, for [engine.Coefficient.StandardError].
const (
	Independent = "independent" // Theorem 2.4, the same as SE
	NeweyWest   = "newey_west"  // allows dependence between neighbouring blocks
)

// Options specify a model and its sample. Returns are always simple net returns, such as 0.05.
// A nil pointer means the default. The factors may be nil if no series of them is needed.
type Options struct {
	// Model names the factors; if empty, all but the risk-free rate.
	Model []string
	// NonTraded names factors that are not excess returns. A model with one has no [Fit.FactorOnly].
	NonTraded []string
	// Gross prices one plus the return, and not the excess return.
	Gross bool

	Method Method
	// BiasCorrection takes residual variances out of the moments. By default only the unbalanced method does.
	BiasCorrection *bool
	// Latent, if positive, takes so many principal components for the factors. They are rotated onto
	// those of Model, which may be fewer. An empty Model leaves them as they are, which needs a balanced panel.
	Latent int
	// Heteroskedastic extracts them by the method of Jones (2001).
	Heteroskedastic bool
	// Lags is that of the NeweyWest standard errors; the default is floor(4 (B/100)^(2/9)).
	Lags *int

	// RiskFree names the factors' series that is subtracted from the returns; if empty, RF, R_F or risk_free.
	RiskFree string
	// Excess says that the risk-free rate has been subtracted already.
	// A panel may say so itself: see [panel.Panel.Excess].
	Excess bool

	// From and To bound the sample, inclusive; if zero, it is all that returns and factors share.
	From, To panel.Period
	// BlockLength is the number of periods in a block, τ; if zero, [DefaultBlockLength].
	BlockLength int
	// Pairwise keeps the stocks that have only some of a block's returns.
	// This and the next two are for the unbalanced method.
	Pairwise bool
	// Offsets also fits the model with the blocks starting in each period of the first.
	Offsets bool
	// Window, if positive, also fits it to each run of so many blocks.
	Window int
	// Overlap starts a block in every period, so that the estimate does not depend on where they start.
	// It is for the unbalanced method with observed factors, and without the three options above.
	Overlap bool
	// Weights are those of the stocks in each block, for the unbalanced method without pairwise moments.
	Weights engine.Weights
	// Sizes has each stock's market value at the end of each period, for size weights.
	Sizes *panel.Panel

	// Engine says how to run.
	Engine engine.Options
}

func (o Options) check() error {
	needsPlainBlocks := o.Pairwise || o.Offsets || o.Window > 0
	problem := ""
	switch {
	case o.Method < Unbalanced || o.Method > Agnostic:
		problem = fmt.Sprintf("the method %v is not among %v", o.Method, methodNames)
	case o.Latent < 0 || o.Window < 0 || o.Lags != nil && *o.Lags < 0:
		problem = "the window, the lags and the number of latent factors cannot be negative"
	case o.Latent > maxLength:
		problem = fmt.Sprintf("there cannot be more latent factors than the %d periods of the longest block", maxLength)
	case o.Method != Unbalanced && needsPlainBlocks:
		problem = fmt.Sprintf("pairwise moments, offsets and windows are of blocks, and the %v method has none",
			o.Method)
	case o.Method == Agnostic && (o.Latent > 0 || o.BiasCorrection != nil && *o.BiasCorrection):
		problem = "the agnostic method has no latent factors and no bias correction"
	case o.Heteroskedastic && o.Latent == 0:
		problem = "Jones's method is for latent factors"
	case o.Overlap && (o.Method != Unbalanced || o.Latent > 0 || needsPlainBlocks):
		problem = "overlapping blocks are for the unbalanced method, " +
			"with no latent factors, pairwise moments, offsets or windows"
	case o.Weights != engine.EqualWeights && (o.Method != Unbalanced || o.Pairwise):
		problem = "weights are for the unbalanced method, with no pairwise moments"
	default:
		return prepare.CheckWeights(o.Weights, o.Sizes, engine.LeaveOut)
	}
	return fmt.Errorf("%w: %s", engine.ErrOptions, problem)
}
