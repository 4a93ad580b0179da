package sdf

import (
	"fmt"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/panel"
)

// A spec is one model, with its options settled and its names resolved against the factors.
type spec struct {
	factors   []string
	nonTraded []string
	riskFree  string  // "" if there is none
	rateSign  float64 // the multiple of the risk-free rate to add to returns

	method  Method
	gross   bool
	correct bool // takes the residual variances out of the moments

	components      int // the number of latent factors
	heteroskedastic bool

	pairwise bool
	overlap  bool
	weights  engine.Weights
	window   int
	lags     *int
}

func newSpec(factors *panel.Panel, model []string, opts Options) (*spec, error) {
	if err := opts.check(); err != nil {
		return nil, err
	}
	s := &spec{
		method:          opts.Method,
		gross:           opts.Gross || opts.Method == Agnostic,
		correct:         opts.Method == Unbalanced,
		components:      opts.Latent,
		heteroskedastic: opts.Heteroskedastic,
		pairwise:        opts.Pairwise,
		overlap:         opts.Overlap,
		weights:         opts.Weights,
		window:          opts.Window,
		lags:            opts.Lags,
	}
	if opts.BiasCorrection != nil {
		s.correct = *opts.BiasCorrection
	}
	switch {
	case s.gross && opts.Excess:
		s.rateSign = 1
	case !s.gross && !opts.Excess:
		s.rateSign = -1
	}
	if err := s.findSeries(factors, model, opts); err != nil {
		return nil, err
	}
	return s, nil
}

// findSeries sets the names of the factors and of the risk-free rate.
func (s *spec) findSeries(factors *panel.Panel, model []string, opts Options) error {
	observed := s.method != Agnostic && (s.components == 0 || len(model) > 0) // it needs observed factors
	if factors.Len() == 0 {
		switch {
		case observed:
			return fmt.Errorf("%w: there are no factors", panel.ErrInvalid)
		case s.rateSign != 0 || opts.RiskFree != "":
			return fmt.Errorf("%w: it comes with the factors, and there are none", engine.ErrNoRiskFree)
		}
		return nil
	}
	request := prepare.Request{RiskFree: opts.RiskFree, Rate: prepare.RateToSubtract(s.rateSign == 0)}
	if observed {
		request.Models = [][]string{model}
	}
	choice, err := prepare.Choose(factors, request)
	if err != nil {
		return err
	}
	s.riskFree = choice.RiskFree
	if !observed {
		return nil
	}
	s.factors = choice.Models[0]
	if s.components > 0 && len(s.factors) > s.components {
		latent := prepare.Plural(s.components, "latent factor", "latent factors")
		return fmt.Errorf("%w: %s cannot be rotated onto %d observed ones", engine.ErrOptions, latent, len(s.factors))
	}
	s.nonTraded, err = prepare.Names(factors, opts.NonTraded)
	return err
}

// dimension is the number of factors, observed or latent, that a block must tell apart.
func (s *spec) dimension() int { return max(len(s.factors), s.components) }

// request asks for the series that some models, with the same options, must have in every period.
func request(specs []*spec) prepare.Request {
	r := prepare.Request{RiskFree: specs[0].riskFree}
	if specs[0].rateSign != 0 {
		r.Rate = prepare.NeedRate
	}
	for _, s := range specs {
		if len(s.factors) > 0 {
			r.Models = append(r.Models, s.factors)
		}
	}
	return r
}

// checkBlockLength applies a necessary condition for Lemma 2.1. H has rank
// r = τ-K-1, so H∘H has rank at most r(r+1)/2, and it must have rank τ.
func (s *spec) checkBlockLength(k, length int) error {
	shortest := k + 1
	what := "separate a constant"
	if s.correct {
		what = "separate residual variances"
		for rank := 0; rank*(rank+1)/2 < shortest; rank++ {
			shortest++
		}
	}
	if length >= shortest {
		return nil
	}
	periods := prepare.Plural(length, "period", "periods")
	problem := fmt.Sprintf("%s cannot %s from %s", periods, what, prepare.Plural(k, "factor", "factors"))
	if s.method != Unbalanced {
		return fmt.Errorf("%w: %s; that takes %d", engine.ErrTooFewObservations, problem, shortest)
	}
	return fmt.Errorf("%w: %s; use blocks of at least %d periods", ErrBlockTooShort, problem, shortest)
}
