package twopass

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/panel"
)

// ErrNoCovariance means that a method needs the inverse of the residuals' covariance matrix, and the panel has none.
var ErrNoCovariance = errors.New("the residuals' covariance matrix cannot be inverted")

// A Fit is one model, estimated by one method.
type Fit struct {
	// Model names the factors.
	Model  []string
	Method Method
	// Window is that of rolling betas, or zero. Each asset then has the means of its windows' estimates.
	Window int
	// UnivariateBetas says that the premia are on the betas of a regression on each factor alone.
	UnivariateBetas bool
	// BiasCorrected says that the correction for noisy betas ran.
	BiasCorrected bool
	// Truncated says that TruncatedML gave way to GLS.
	Truncated bool
	// Correction is the kind of the correction, if it ran.
	Correction engine.Correction
	// CorrectionShare is 1, or less where the correction was scaled back, or 0 if it did not run.
	CorrectionShare float64
	// Uncorrected solves the same equations with none of it. It is nil if each period had its own regression.
	Uncorrected []float64
	// Weights are those that the options asked for, if the method takes them.
	Weights engine.Weights
	// RiskFree names the series that was subtracted from the returns, if any was.
	RiskFree string

	// Coefficients are "const" (γ₀), the factors' premia and the characteristics' slopes. SE is
	// Shanken's, for efficient GMM its own, and for Tradable Newey and West's.
	// [engine.Coefficient.StandardError] gives every kind. P and the intervals are normal.
	Coefficients []engine.Coefficient
	// Covariance goes with SE.
	Covariance *mat.SymDense
	// Lags is that of the Newey-West standard errors.
	Lags int
	// GMMLags is that of the GMM weights and tests.
	GMMLags int
	// LagRule says how Lags was chosen.
	LagRule string
	// FactorMeans are the factors' means in the periods that were used.
	FactorMeans []float64

	// Tests are those from [TestFactorMeans] to [TestRank] that the panel allows.
	Tests []engine.Test
	// Untested says why some are missing, if any is.
	Untested string
	// OLSR2 and GLSR2 are the R² of those two regressions, whatever the method. Each is NaN where it is not computed.
	OLSR2, GLSR2 float64
	// HJDistance is Hansen and Jagannathan's for an SDF of mean one, or likewise NaN.
	HJDistance float64

	// Assets are those that entered the estimate.
	Assets []Asset
	// Premia has the regression of each of Periods in a column, and a row for each
	// coefficient (equation 3). It is nil for ML and GMM. Skipped periods are in neither. With the leave-out
	// correction or weights it has one step from the estimate towards each regression. Its mean is the estimate.
	Premia  *mat.Dense
	Periods []panel.Period

	// Sample describes the returns, and Use how many of them entered the estimate.
	Sample panel.Sample
	Use    Use
	// Influences has the few returns, and the one period, that carry much of the estimate, if any do.
	Influences []engine.Influence
	// Backend says what did the linear algebra.
	Backend blas.Info
	// Warnings say why the estimate may mislead.
	Warnings []string
}

// An Asset is one asset's first pass, and how well the model prices it.
type Asset struct {
	Name string
	// Observations counts its returns in the cross-sectional regressions.
	Observations int
	// Mean is their mean excess return.
	Mean float64
	// PricingError is Mean less what the model fits over the same periods.
	PricingError float64
	// Alpha is the intercept of its regression on all the factors.
	Alpha float64
	Betas []float64
}

// Use counts what entered an estimate, and what a rule kept out.
type Use struct {
	// Balanced says that every asset with enough returns has all of them.
	Balanced bool
	// Assets and Observations entered the cross-sectional regressions.
	Assets, Observations int
	// ShortLives counts the assets with fewer than MinObs returns.
	ShortLives int
	// MinObs is the number of returns that an asset needed.
	MinObs int
	// Collinear counts the assets that have no betas, because the factors are collinear over their lives.
	Collinear int
	// NoCharacteristic counts the returns for which a characteristic is missing.
	NoCharacteristic int
	// NoSize counts those with no size weight.
	NoSize int
	// MinAssets is the number of assets that a period needed.
	MinAssets int
	// SkippedPeriods have fewer than that. Where each period has its own regression,
	// those whose betas do not determine one are skipped too.
	SkippedPeriods []panel.Period
}

// Estimate fits one model by one method.
func Estimate(ctx context.Context, returns, factors *panel.Panel, opts Options) (*Fit, error) {
	fits, err := EstimateModels(ctx, returns, factors, [][]string{opts.Model}, []Method{opts.Method}, opts)
	if err != nil {
		return nil, err
	}
	return fits[0], nil
}

// EstimateModels fits each model by each method in turn, in place of opts.Model and opts.Method. The methods
// share a model's first pass and tests, and all share one sample, in which every factor has values.
func EstimateModels(
	ctx context.Context, returns, factors *panel.Panel, models [][]string, methods []Method, opts Options,
) ([]*Fit, error) {
	if err := opts.check(models, methods); err != nil {
		return nil, err
	}
	if err := checkVariation(opts); err != nil {
		return nil, err
	}
	if opts.Window > 0 {
		return estimateRolling(ctx, returns, factors, models, opts)
	}
	s, err := newSample(returns, factors, models, opts)
	if err != nil {
		return nil, err
	}
	s.run.Expect(len(models) * s.countTasks(methods))
	var fits []*Fit
	for _, names := range s.models {
		some, err := s.fitModel(ctx, factors, names, methods)
		if err != nil && len(models) > 1 {
			return nil, fmt.Errorf("model %s: %w", strings.Join(names, ","), err)
		}
		if err != nil {
			return nil, err
		}
		fits = append(fits, some...)
	}
	s.run.Finish()
	return fits, nil
}

// smallFit is the number of returns below which all the memory of a fit is kept for the next, as a simulation needs.
// A larger fit leaves only the room for its residuals.
const smallFit = 1 << 16

var smallFits, residualRooms work.Pool

// fitModel fits one model by each of the methods.
func (s *sample) fitModel(ctx context.Context, factors *panel.Panel, names []string, methods []Method) ([]*Fit, error) {
	w := work.New(s.run.Backend)
	if len(s.Assets)*len(s.Periods) < smallFit {
		w = smallFits.Get(s.run.Backend)
		defer smallFits.Put(w)
	}
	room := residualRooms.Get(s.run.Backend)
	defer residualRooms.Put(room)
	m, err := s.newModel(w, factors, names)
	if err != nil {
		return nil, err
	}
	for _, method := range methods {
		if why := m.whyNoCovariance(); why != "" && method.needsCovariance() {
			return nil, refuse(method, why)
		}
	}
	m.paper = &balanced{model: m, room: room}
	m.stocks = &stocks{model: m}
	for _, method := range methods {
		if _, err := m.estimate(ctx, method); err != nil {
			return nil, err
		}
	}
	d := &diagnosis{olsR2: math.NaN(), glsR2: math.NaN(), hj: math.NaN()}
	if !s.SkipTests {
		inverted := slices.ContainsFunc(methods, Method.needsCovariance)
		if err := m.diagnose(ctx, d, inverted); err != nil {
			return nil, err
		}
	}
	fits := make([]*Fit, len(methods))
	for i, method := range methods {
		fits[i], err = m.label(ctx, m.estimates[method], method, d)
		if err != nil {
			return nil, err
		}
	}
	return fits, nil
}

// estimate runs a method, unless it has run.
func (m *model) estimate(ctx context.Context, method Method) (e *estimate, err error) {
	if m.estimates[method] != nil {
		return m.estimates[method], nil
	}
	if m.byPeriod(method) {
		e, err = m.stocks.estimate(ctx, method)
	} else {
		e, err = m.paper.estimate(ctx, method)
	}
	if err != nil {
		return nil, err
	}
	m.estimates[method] = e
	return e, nil
}

// refuse says why a method has no Σ⁻¹.
func refuse(method Method, why string) error {
	name := strings.ToUpper(method.String())
	return fmt.Errorf("%w, as %s needs: %s; use OLS or WLS, which do without it", ErrNoCovariance, name, why)
}
