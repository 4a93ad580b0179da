package twopass

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/panel"
)

// A model is a set of factors on the sample. All the estimators work on whitened
// factors, f̃ = L⁻¹(f - f̄) with LL' = Σf, so that Σf is the identity in every formula
// and c = γ'γ. Premia go back to the factors' own units only when they are labelled.
type model struct {
	*sample
	w       *work.Scratch
	factors []string
	names   []string // of the coefficients
	first   int      // the position of the first premium
	k       int      // the number of factors
	steady  int      // the number of regressors that do not change over time, which come first

	z           *mat.Dense // (1, f̃), a column for each period
	root        *mat.Dense // L
	whiteMeans  []float64  // L⁻¹f̄
	toUnits     *mat.Dense // takes whitened premia to the reported ones
	fromUnits   *mat.Dense // its inverse
	nearlyAlike []string   // a warning

	paper     *balanced
	stocks    *stocks
	estimates [methodCount]*estimate
}

func (s *sample) newModel(w *work.Scratch, factors *panel.Panel, names []string) (*model, error) {
	m := &model{sample: s, w: w, factors: names, k: len(names)}
	if !s.NoZeroBeta {
		m.names = []string{"const"}
		m.first = 1
	}
	m.names = slices.Concat(m.names, names, s.characteristicNames())
	m.steady = len(m.names) - len(s.moving)
	if err := m.checkCoefficients(); err != nil {
		return nil, err
	}
	values := mat.NewDense(len(s.Periods), m.k, nil)
	if err := factors.Fill(values, s.Periods, names); err != nil {
		return nil, err
	}
	warnings, err := prepare.CheckCollinear(s.run, values, names, s.Periods)
	if err != nil {
		return nil, err
	}
	m.nearlyAlike = warnings
	return m, m.whiten(values)
}

// checkCoefficients requires a name of its own for each, and at least as many assets.
func (m *model) checkCoefficients() error {
	for i, name := range m.names {
		if slices.Contains(m.names[:i], name) {
			return fmt.Errorf("%w: two coefficients would be named %q", engine.ErrOptions, name)
		}
	}
	if len(m.Assets) < len(m.names) {
		have := prepare.Plural(len(m.Assets), "asset has", "assets have")
		need := prepare.Plural(len(m.names), "coefficient needs", "coefficients need")
		return fmt.Errorf("%w: %s at least %d returns %s, and %s as many assets",
			engine.ErrTooFewObservations, have, m.MinObs, prepare.Span(m.Periods), need)
	}
	if m.MinAssets > 0 && (m.MinAssets < len(m.names) || m.MinAssets > len(m.Assets)) {
		return fmt.Errorf("%w: the least number of assets in a period is %d, "+
			"and must be from %d to the %d of the sample", engine.ErrOptions, m.MinAssets, len(m.names), len(m.Assets))
	}
	return nil
}

// whiten sets z and the changes of units, from a column for each factor.
func (m *model) whiten(f *mat.Dense) error {
	w := m.w
	n, k := f.Dims()
	centred := mat.DenseCopyOf(f.T())
	means := w.Take(k)
	for j := range k {
		row := centred.RawRowView(j)
		means[j] = floats.Sum(row) / float64(n)
		floats.AddConst(-means[j], row)
	}
	covariance := m.meanSquares(centred)
	root, inverse, err := work.Roots(covariance)
	if err != nil {
		return &engine.CollinearError{Factors: m.factors, Where: prepare.Span(m.Periods)}
	}

	m.z = w.ZeroMatrix(1+k, n)
	floats.AddConst(1, m.z.RawRowView(0))
	w.Check(w.Backend.Mul(w.Rows(m.z, 1, k), inverse, centred))
	m.root = root
	m.whiteMeans = w.Mul(inverse, w.Column(means)).RawMatrix().Data
	m.toUnits, m.fromUnits = root, inverse
	if m.UnivariateBetas { // their premia are diag(Σf) Σf⁻¹ γ
		m.toUnits = work.Build(k, k, func(i, j int) float64 { return covariance.At(i, i) * inverse.At(j, i) })
		m.fromUnits = work.Build(k, k, func(i, j int) float64 { return root.At(j, i) / covariance.At(j, j) })
	}
	return w.Err
}

// scaledSquares returns c x x'.
func (m *model) scaledSquares(c float64, x *mat.Dense) *mat.Dense {
	squares := m.w.Mul(x, x.T())
	floats.Scale(c, squares.RawMatrix().Data)
	return squares
}

// meanSquares returns x x'/T, for a column in each period.
func (m *model) meanSquares(x *mat.Dense) *mat.Dense {
	return m.scaledSquares(1/float64(len(m.Periods)), x)
}

// everyPeriod returns a one for each period, which must not be changed.
func (m *model) everyPeriod() []float64 { return m.z.RawRowView(0) }

// premia returns the factors' part of a vector of coefficients.
func (m *model) premia(gamma []float64) []float64 { return gamma[m.first:][:m.k] }

// shankenFactor returns 1 + c, by which the error in the betas swells a variance (equation 9).
func (m *model) shankenFactor(gamma []float64) float64 {
	premia := m.premia(gamma)
	return 1 + floats.Dot(premia, premia)
}

// regressors sets x to asset i's steady regressors.
func (m *model) regressors(x []float64, i int, beta []float64) {
	x[0] = 1 // which the first beta replaces, if there is no constant
	copy(m.premia(x), beta)
	for j, c := range m.fixed {
		x[m.first+m.k+j] = c.ByAsset[m.Name(i)]
	}
}

// discount returns 1 - γ'f̃ in each period.
// Times a residual, it is that residual's effect on a mean return and on the betas together.
func (m *model) discount(gamma []float64) []float64 {
	d := m.w.Take(len(m.Periods))
	copy(d, m.everyPeriod())
	for j, g := range m.premia(gamma) {
		floats.AddScaled(d, -g, m.z.RawRowView(1+j))
	}
	return d
}

// whyNoCovariance returns "" if the panel has the shape for an N x N covariance matrix of full rank.
func (m *model) whyNoCovariance() string {
	n := len(m.Assets)
	needed := n + m.k + 1
	switch {
	case len(m.Periods) < needed:
		return fmt.Sprintf("%d assets and %s take at least %d periods, and the sample has %d",
			n, prepare.Plural(m.k, "factor", "factors"), needed, len(m.Periods))
	case !m.Balanced:
		why := "the panel is unbalanced"
		if stretch := m.CompleteStretch(); len(stretch) >= needed {
			why += fmt.Sprintf(" (all %d assets have returns %s)", n, prepare.Span(stretch))
		}
		return why
	case len(m.moving) > 0:
		return "the characteristic " + m.moving[0].name + " gives each period a regression of its own"
	}
	return ""
}

// failure returns the first error of the model's algebra, or else that of the context.
func (m *model) failure(ctx context.Context) error {
	if m.w.Err != nil {
		return m.w.Err
	}
	return ctx.Err()
}

// notIdentified explains a cross-section that does not determine the coefficients.
func (m *model) notIdentified(corrected bool, err error) error {
	cause := "the regressors " + strings.Join(m.names, ", ") +
		" do not vary enough across the assets to tell their coefficients apart"
	extremes := prepare.FindExtremes(m.Returns, m.Periods)
	switch {
	case errors.Is(err, blas.ErrNotFinite):
		cause = "a return or a characteristic is infinite, or too large to square"
	case corrected:
		cause += " once the betas' noise is taken out, which happens with a useless factor or with outliers; " +
			"try fewer factors, cleaner returns, WLS, or no bias correction"
		return prepare.NoisyBetas(prepare.NotIdentified(cause, extremes, err))
	}
	return prepare.NotIdentified(cause, extremes, err)
}

// exactFit is the share of an asset's second moment below which its residual variance is rounding error.
const exactFit = 1e-13

func (m *model) noVariance(i int) string {
	return fmt.Sprintf("the factors fit the returns of %s exactly", m.Name(i))
}

func (m *model) noWeight(i int) error {
	return fmt.Errorf("%w: %s, so WLS would give it an infinite weight; leave it out, or use OLS",
		engine.ErrNotIdentified, m.noVariance(i))
}
