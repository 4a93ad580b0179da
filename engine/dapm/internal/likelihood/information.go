package likelihood

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/work"
)

// information is the information matrix of Theorems 4, 5 and 7 with each asset's own β and σ² solved out, which is
// its Schur complement and takes time linear in N. What is left are the changes Δ in Λ - Ψ, lag by lag, and for log
// returns those in Σv. They move an asset's gaps by Δ'β - β'(dΣv)β/2 e₀, which is a regression with weights (σ²S)⁻¹.
type information struct {
	// features are the regressors of that regression.
	features *mat.Dense
	// cells places the parameters in a table with a row for each gap and a column for each feature, counted by rows.
	// A parameter multiplies its column's feature, in its row's gap.
	cells   []int
	spreads *mat.Dense // the batch S
	inverse *mat.Dense // of the information
}

// newInformation returns that at a point, given each asset's 1/σ².
func (r *Regressions) newInformation(p *point, precisions []float64) (*information, error) {
	w := r.w
	features := r.features(w, p.betas)
	featureCount, _ := features.Dims()
	cells := r.parameterCells(featureCount)
	spreads := r.spreads(p)

	// Σ (σ²S)⁻¹ ⊗ xx' over the assets and their features x, for every cell of the table.
	everyCell := mat.NewDense(r.lags*featureCount, r.lags*featureCount, nil)
	w.Check(w.Backend.KronSum(everyCell, r.gapWeights(spreads, precisions), w.Squares(features)))
	reduced := work.Pick(everyCell, cells, cells)
	// The VAR itself speaks of Σv, and of Ψ where no price of risk can offset it.
	for j := r.forecasters * r.risks; j < len(cells); j++ {
		reduced.Set(j, j, reduced.At(j, j)+1)
	}
	inverse, err := w.Inverse(reduced)
	if err != nil {
		return nil, unidentified(err)
	}
	return &information{features: features, cells: cells, spreads: spreads, inverse: inverse}, nil
}

// features returns the betas, and below them for log returns minus their [halfSquares].
func (r *Regressions) features(w *work.Scratch, betas *mat.Dense) *mat.Dense {
	if !r.logReturns {
		return betas
	}
	ofVariance := halfSquares(w, betas)
	floats.Scale(-1, ofVariance.RawMatrix().Data)
	return work.Stack(betas, ofVariance)
}

// parameterCells returns the cells of Δ, which takes the betas to every gap, and then those of dΣv, which takes
// the other features to the first gap alone.
func (r *Regressions) parameterCells(featureCount int) []int {
	var cells []int
	for lag := range r.lags {
		for risk := range r.risks {
			cells = append(cells, lag*featureCount+risk)
		}
	}
	for feature := r.risks; feature < featureCount; feature++ {
		cells = append(cells, feature)
	}
	return cells
}

// gapWeights returns the batch (σ²S)⁻¹.
func (r *Regressions) gapWeights(spreads *mat.Dense, precisions []float64) *mat.Dense {
	// Solve for the columns of I/σ², stacked. No S is singular, since each is at least the identity.
	columns := mat.NewDense(r.lags*r.lags, len(precisions), nil)
	for a := range r.lags {
		columns.SetRow(a*r.lags+a, precisions)
	}
	r.w.SolveBatch(columns, spreads)

	weights := mat.NewDense(blas.Packed(r.lags, 0), len(precisions), nil)
	for a := range r.lags {
		for b := range a + 1 {
			weights.SetRow(blas.Packed(a, b), columns.RawRowView(a*r.lags+b))
		}
	}
	return weights
}

// betaCovariances returns the covariance of an asset's betas, and theirs with vec Λ, both on the basis and times T.
// With L and S as in spreads, V the inverse of the information, and E the effect of its parameters on these betas:
//
//	Var β = σ²(I - LS⁻¹L') + EVE',   Cov(β, vec Λ) = the first columns of EV
func (r *Regressions) betaCovariances(w *work.Scratch, in *information, p *point, asset int) (own, cross *mat.Dense) {
	beta := mat.Col(nil, asset, p.betas)
	variance := p.variances[asset]

	loadings := mat.DenseCopyOf(p.prices) // L
	if r.logReturns {
		for risk, b := range beta {
			loadings.Set(risk, 0, loadings.At(risk, 0)-b)
		}
	}
	spread := identityPlus(w.Mul(loadings.T(), loadings))
	if r.logReturns {
		spread.Set(0, 0, spread.At(0, 0)+0.5*variance)
	}
	gain, err := w.Solve(spread, loadings.T())
	w.Check(err)

	features := r.features(w, w.Column(beta)).RawMatrix().Data
	effect := work.Build(r.risks, len(in.cells), func(risk, parameter int) float64 {
		cell := in.cells[parameter]
		gap, feature := cell/len(features), cell%len(features)
		return -gain.At(gap, risk) * features[feature]
	})

	own = identityMinus(w.Mul(loadings, gain))
	floats.Scale(variance, own.RawMatrix().Data)
	own.Add(own, w.Sandwich(effect, in.inverse))
	withPrices := w.View(in.inverse, 0, 0, len(in.cells), r.forecasters*r.risks)
	return own, w.Mul(effect, withPrices)
}
