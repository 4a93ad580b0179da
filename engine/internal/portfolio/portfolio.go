// Package portfolio has the steps of methods that hold a balanced panel whole. Series are in rows.
package portfolio

import (
	"fmt"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
)

// Load returns the excess returns of all a market's assets, with their names. They must have every period.
func Load(m *prepare.Market) (returns *mat.Dense, names []string, err error) {
	m.Select(1)
	if !m.Balanced {
		return nil, nil, explainGaps(m)
	}
	returns = mat.NewDense(len(m.Assets), len(m.Periods), nil)
	for i := range m.Assets {
		m.Fill(returns.RawRowView(i), i, 0)
		names = append(names, m.Name(i))
	}
	return returns, names, nil
}

func explainGaps(m *prepare.Market) error {
	var short []string
	for i, a := range m.Assets {
		if a.Count < len(m.Periods) {
			short = append(short, m.Name(i))
		}
	}
	text := fmt.Sprintf("%s some of the %d periods, such as %s",
		prepare.Plural(len(short), "asset lacks", "assets lack"), len(m.Periods), short[0])
	if stretch := m.CompleteStretch(); len(stretch) > len(m.Assets) {
		text += fmt.Sprintf("; all %d have returns %s", len(m.Assets), prepare.Span(stretch))
	}
	return fmt.Errorf("%w: %s", engine.ErrUnbalanced, text)
}

// Centre returns the means of some series, and a copy of them less their means.
func Centre(series mat.Matrix) (means []float64, centred *mat.Dense) {
	centred = mat.DenseCopyOf(series)
	rows, periods := centred.Dims()
	means = make([]float64, rows)
	for i := range means {
		row := centred.RawRowView(i)
		for _, x := range row {
			means[i] += x
		}
		means[i] /= float64(periods)
		floats.AddConst(-means[i], row)
	}
	return means, centred
}

// Moments returns a b'/T.
func Moments(w *work.Scratch, a, b *mat.Dense) *mat.Dense {
	moments := w.Mul(a, b.T())
	floats.Scale(1/float64(a.RawMatrix().Cols), moments.RawMatrix().Data)
	return moments
}

// Whitener returns the inverse Cholesky factor of the second moments of some assets' returns.
// Its error names the assets that leave them none.
func Whitener(w *work.Scratch, returns *mat.Dense, names []string) (*mat.Dense, error) {
	const leastPivot = 1e-11 // as a share of its diagonal element
	n, periods := returns.Dims()
	if periods < n+3 {
		return nil, fmt.Errorf("%w: the covariance matrix of %d assets takes %d periods, and the sample has %d",
			engine.ErrTooFewObservations, n, n+3, periods)
	}
	moments := Moments(w, returns, returns)
	root, inverse, err := work.Roots(moments)
	for i := 0; i < n && err == nil; i++ {
		if root.At(i, i)*root.At(i, i) <= leastPivot*moments.At(i, i) {
			err = engine.ErrNotIdentified
		}
	}
	if err == nil {
		return inverse, nil
	}
	involved, _, err := prepare.Collinear(w.Backend, mat.DenseCopyOf(returns.T()), names)
	if err != nil {
		return nil, fmt.Errorf("%w: the returns are too large to square (%w)", engine.ErrNotIdentified, err)
	}
	return nil, fmt.Errorf("%w: the returns of %.300s do not vary, or are an exact mix of each other: leave one out",
		engine.ErrNotIdentified, strings.Join(involved, ", "))
}

// Complement returns, in rows, an orthonormal basis of what is orthogonal to the rows of c.
func Complement(c *mat.Dense) *mat.Dense {
	k, n := c.Dims()
	var qr mat.QR
	qr.Factorize(c.T())
	var q mat.Dense
	qr.QTo(&q)
	return mat.DenseCopyOf(q.Slice(0, n, k, n).T())
}

// A Projection is a regression across the assets, on the rows of C.
type Projection struct {
	// Inverse is H = (CC')⁻¹, and Gain is HC.
	Inverse, Gain *mat.Dense
	// Coefficients are those of the target, and Errors what they leave of it.
	Coefficients, Errors []float64
}

// Project regresses a target on the rows of c, which have the given names. It must leave some errors.
func Project(w *work.Scratch, c *mat.Dense, target []float64, names []string) (Projection, error) {
	k, n := c.Dims()
	if n <= k {
		return Projection{}, fmt.Errorf("%w: %s more assets than that, and there are %d",
			engine.ErrTooFewObservations, prepare.Plural(k, "coefficient needs", "coefficients need"), n)
	}
	inverse, err := w.Inverse(w.Mul(c, c.T()))
	if err != nil {
		return Projection{}, fmt.Errorf("%w: the assets' exposures to %s do not differ enough to tell them apart (%w)",
			engine.ErrNotIdentified, strings.Join(names, ", "), err)
	}
	p := Projection{Inverse: inverse, Gain: w.Mul(inverse, c)}
	p.Coefficients = work.Apply(p.Gain, target)
	p.Errors = Combine(w, p.Coefficients, c)
	floats.SubTo(p.Errors, target, p.Errors)
	return p, nil
}

// Combine returns the sum of the rows of m, each times its weight.
func Combine(w *work.Scratch, weights []float64, m *mat.Dense) []float64 {
	return w.Mul(w.Row(weights), m).RawRowView(0)
}

// Discount returns 1 - b'f in each period.
func Discount(w *work.Scratch, b []float64, factors *mat.Dense) []float64 {
	y := Combine(w, b, factors)
	floats.Scale(-1, y)
	floats.AddConst(1, y)
	return y
}

// CrowdedWarning is for tests of pricing errors, which reject too often once the assets are many beside the periods.
func CrowdedWarning(assets, periods int, tests string) []string {
	const periodsEach = 25
	if periods >= periodsEach*assets {
		return nil
	}
	return []string{fmt.Sprintf("with %d assets and only %d periods, %s too often; that ends at about %d "+
		"periods for each asset", assets, periods, tests, periodsEach)}
}
