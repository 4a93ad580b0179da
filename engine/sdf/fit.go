package sdf

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/panel"
)

// fit runs the steps of the estimator in order, and labels the result.
func (m *Moments) fit(ctx context.Context, run *prepare.Run, d *design) (*Fit, error) {
	fit := m.describe(d)
	if err := checkAssets(fit.Blocks, len(d.factors)); err != nil {
		return nil, err
	}
	fit.Warnings = slices.Concat(run.Warnings(), m.sampleWarnings(d), d.warnings)

	blocks, err := m.solveBlocks(ctx, run, d)
	if err != nil {
		return nil, err
	}
	p, err := pool(run, blocks, d.first())
	if err != nil {
		return nil, err
	}
	theta, err := p.coefficients()
	if err != nil {
		return nil, m.notIdentified(err)
	}
	fit.SDF = work.Apply(d.z, theta)
	if err := fit.infer(p, d, theta); err != nil {
		return nil, m.notIdentified(err)
	}
	if err := fit.compareWithFactors(p, d); err != nil {
		return nil, err
	}
	return fit, nil
}

func (m *Moments) describe(d *design) *Fit {
	fit := &Fit{
		Model: d.factors, Gross: d.gross, Periods: slices.Clone(m.periods), LeftOut: slices.Clone(m.leftOut),
		Blocks: m.Blocks(), AssetsUsed: m.assetsUsed,
		Sample: panel.Sample{From: m.periods[0], To: m.periods[len(m.periods)-1], Periods: len(m.periods), Assets: m.assets, Observations: m.observations},
	}
	if d.rateSign != 0 {
		fit.RiskFree = d.riskFree
	}
	return fit
}

func (m *Moments) solveBlocks(ctx context.Context, run *prepare.Run, d *design) ([]blockTerms, error) {
	blocks, solvers, p := make([]blockTerms, len(m.blocks)), make([]*blockSolver, run.Workers), len(d.scale)
	return blocks, run.For(ctx, len(blocks), func(worker, b int) (err error) {
		if solvers[worker] == nil {
			solvers[worker] = newBlockSolver(run.Backend, m.length, p)
		}
		start, end := b*m.length, (b+1)*m.length
		blocks[b], err = solvers[worker].solve(m.blocks[b], view(d.z, start, end, 0, p), d.shift[start:end])
		switch {
		case errors.Is(err, errCollinear):
			names, _, err := prepare.Collinear(run, d.scaledFactors(start, end), d.factors)
			return errors.Join(err, &engine.CollinearError{Factors: names, Where: "in the block " + prepare.Span(m.blockPeriods(b))})
		case errors.Is(err, errVariances):
			return fmt.Errorf("%w: %s the factors fit some periods exactly, which hides their residual variances; "+
				"use longer blocks, such as %d periods, or drop a factor that moves in few periods",
				ErrBlockTooShort, prepare.Span(m.blockPeriods(b)), 2*m.length)
		}
		return err
	})
}

func (m *Moments) notIdentified(err error) error {
	cause := "the stocks' betas do not vary enough to tell the coefficients apart"
	if errors.Is(err, blas.ErrNotFinite) {
		cause = "the returns are too large to square"
	}
	return fmt.Errorf("%w: %s (%w)", engine.ErrNotIdentified, strings.Join(append([]string{cause}, m.extremes.Warnings()...), "; "), err)
}

// infer sets the coefficients, their covariance and the joint test.
func (fit *Fit) infer(p *pooled, d *design, theta []float64) error {
	rule, delta := infer.Blocks(len(p.blocks)), d.unscale(theta[d.first():])
	scaled, err := p.covariance(theta)
	if err != nil {
		return err
	}
	n, k, scale := len(delta), len(d.factors), d.scale[d.first():]
	fit.Covariance = mat.NewSymDense(n, nil)
	for i := range n {
		for j := range i + 1 {
			fit.Covariance.SetSym(i, j, scaled.At(i, j)*scale[i]*scale[j])
		}
	}
	if why := whyNoErrors(len(p.blocks), delta, fit.Covariance); why != "" {
		fit.Covariance, fit.Warnings = nil, append(fit.Warnings, why)
	}
	fit.Coefficients = rule.Coefficients(d.names(), delta, fit.Covariance)
	if fit.Covariance == nil {
		return nil
	}
	wald, err := rule.Wald(p, theta[1:], view(scaled, n-k, n, n-k, n))
	if errors.Is(err, blas.ErrSingular) {
		fit.Warnings = append(fit.Warnings, fmt.Sprintf("there is no joint test of %s: the covariance from %d blocks is singular for %d factors",
			strings.Join(d.factors, ","), len(p.blocks), k))
		return nil
	}
	fit.Tests = []engine.Test{wald}
	return err
}

// compareWithFactors uses the factors' own mean μ and covariance Σ, both with
// divisor T, for the factor-only coefficients and as a yardstick of precision.
func (fit *Fit) compareWithFactors(p *pooled, d *design) error {
	n := len(d.scale)
	// With V = Z'Z/T, the first column of V⁻¹ is (1 + μ'Σ⁻¹μ, -Σ⁻¹μ), and the rest of its diagonal is that of Σ⁻¹.
	inverse := mat.NewDense(n, n, nil)
	if err := p.SolveSPD(inverse, p.mean.second, mat.NewDiagDense(n, slices.Repeat([]float64{1}, n))); err != nil {
		return fmt.Errorf("the second moments of the factors: %w", err)
	}
	fit.Warnings = append(fit.Warnings, checkPrecision(fit, d, inverse)...)
	if !d.traded || d.gross && d.rate == nil {
		return nil
	}
	divisor := inverse.At(0, 0) // equation 2.10, by the Sherman-Morrison formula
	if d.gross {
		divisor = 1 + stat.Mean(d.rate, nil) // equations 2.6 and 2.7
	}
	fit.FactorOnly = d.unscale(mat.Col(nil, 0, inverse)[d.first():])
	for i := range fit.FactorOnly {
		fit.FactorOnly[i] /= divisor
	}
	return nil
}
