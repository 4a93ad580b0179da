package twopass

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/bigmem"
)

// A scorer finds each period's effect on Γ through the residuals, which is ours:
//
//	ψ_s = Σ_i w_i e_is [ H_s⁻¹ x_i - (Σ_t H_t⁻¹ x_i p_t') [M_i z_s]_β ] / T,   p_t = γ + f̃_t
//
// The second term is the effect on the betas, which acts in every period t of the stock's life. Pricing
// errors η add Σ_i w_i η_i e_is (Σ_t H_t⁻¹)[:,β] [M_i z_s]_β / T, and for WLS a term for the weights. Sums
// over stocks come first, so the scores allow any correlation between stocks and need no N x N matrix.
type scorer struct {
	*crossSection
	// table has a row for each period. For each regressor it holds (1, p_t) ⊗ that
	// row of H_t⁻¹; after those come Γ_t, the mean return and kept.
	table  *mat.Dense
	sums   runningSums
	block  int // the length of a regressor's part
	assets []fitted
	// unexplained is each asset's mean return less that of the market over the same periods.
	unexplained []float64
}

func (c *crossSection) newScorer(gamma []float64) *scorer {
	q, n, p := len(c.names), len(c.Periods), 1+c.k
	s := &scorer{crossSection: c, block: p * q, assets: make([]fitted, len(c.Assets)), unexplained: make([]float64, len(c.Assets))}
	s.table = mat.NewDense(n, q*s.block+q+2, bigmem.Floats(n*(q*s.block+q+2)))
	centre, payoff, inverse := c.keptMeans(c.kept), make([]float64, p), make([]float64, q*q)
	for t := range n {
		floats.Add(mat.Col(payoff, t, c.z)[1:], c.premia(gamma))
		floats.Sub(payoff[1:], centre)
		mat.Col(inverse, t, c.inverses)
		row := s.table.RawRowView(t)
		for i := range q * p {
			floats.ScaleTo(row[i*q:][:q], payoff[i%p], inverse[i/p*q:][:q])
		}
		mat.Col(row[q*s.block:][:q], t, c.series)
		row[len(row)-2], row[len(row)-1] = c.market[t], c.kept[t]
	}
	s.sums = newRunningSums(s.table)
	return s
}

// score sets the variances of e and its pricing errors.
func (c *crossSection) score(ctx context.Context, e *estimate) error {
	s, w, q := c.newScorer(e.gamma), c.w, len(c.names)
	sums, err := c.sumByPeriod(ctx, 3*q, nil, s.add)
	if err != nil {
		return err
	}
	work.Scaled(1/floats.Sum(c.kept), sums)
	e.scores = w.Rows(sums, q, q)
	for i := range q * q {
		w.AddProducts(e.scores.RawRowView(i/q), c.inverses.RawRowView(i), sums.RawRowView(i%q))
	}
	withErrors := w.Rows(sums, 2*q, q)
	withErrors.Add(withErrors, e.scores)
	e.shanken, e.misspecified = w.Mul(e.scores, e.scores.T()), w.Mul(withErrors, withErrors.T())
	e.setAssets(s.assets, s.unexplained)
	return w.Err
}

// setAssets also finds the R², given each asset's mean return less that of the market over the same periods.
func (e *estimate) setAssets(assets []fitted, unexplained []float64) {
	residual, total := 0.0, 0.0
	for i, a := range assets {
		residual += float64(a.count) * a.err * a.err
		total += float64(a.count) * unexplained[i] * unexplained[i]
		e.use.Assets += min(a.count, 1)
	}
	e.assets, e.r2 = assets, rSquared(residual, total)
}

// add adds an asset to Σ w x e, to the effect of its betas, and to that of its pricing error.
func (s *scorer) add(w *work.Scratch, sums *mat.Dense, i int, r regression) {
	m, q, p, weight := s.member(w, i, r), len(s.names), 1+s.k, s.weight(r)
	if len(m.priced) == 0 { // as when its one priced return is a suspect
		return
	}
	life := s.sums.over(w.Take(s.table.RawMatrix().Cols), m.priced)
	if !s.price(&m, i, life[q*s.block:]) {
		return
	}
	e, pricingError := m.y, s.assets[i].err
	s.subtractFit(w, e, i, r.theta)
	floats.Scale(math.Sqrt(float64(m.Count)/s.freedom(m.Count)), e)
	m.addWeighted(w, sums, 0, weight, e)

	reach := w.Mul(w.Row(m.x), w.Wrap(life, s.steady, s.block, s.block)) // Σ_t (1, p_t) ⊗ H_t⁻¹x_t
	for j := range s.moving {
		w.AddMul(reach, 0, 0, w.Rows(m.moving, j, 1), w.View(s.table, m.Start, (s.steady+j)*s.block, len(e), s.block))
	}
	onBetas := w.Matrix(s.k, 2*q) // the effect on Γ of an error in each beta
	for j := range s.k {
		floats.ScaleTo(onBetas.RawRowView(j)[:q], -weight, reach.RawRowView(0)[(1+j)*q:][:q])
		floats.ScaleTo(onBetas.RawRowView(j)[q:], weight*pricingError, life[(s.first+j)*s.block:][:q])
	}
	loadings := w.Mul(w.View(w.Wrap(r.inverse, p, p, p), 0, 1, p, s.k), onBetas)
	w.Check(w.Backend.AddMul(w.View(sums, q, m.Start, 2*q, len(e)), loadings.T(), w.ScaleColumns(w.View(s.z, 0, m.Start, p, len(e)), e)))
	if s.method == WLS { // a large residual lowers the weight
		slope := weight * s.freedom(m.Count) / float64(m.Count-p)
		for _, spell := range m.Spells {
			for t := spell.Start - m.Start; t < spell.End-m.Start; t++ {
				e[t] = (1 - slope*e[t]*e[t]) / float64(m.Count)
			}
		}
		w.AddMul(sums, 2*q, m.Start, w.Column(floats.ScaleTo(w.Take(q), weight*pricingError, reach.RawRowView(0)[:q])), w.Row(e))
	}
}

// freedom is what is left of so many returns to estimate the variance of w e. WLS loses
// four more, since a variance that is low by chance raises the weight: E[σ⁴/s⁴] / E[σ²/s²] = df/(df - 4).
func (s *scorer) freedom(count int) float64 {
	df := float64(count - 1 - s.k)
	if s.method == WLS {
		return max(df-4, 1)
	}
	return df
}

// price finds an asset's pricing error from its sums of Γ_t, the mean return and kept. It reports false if all its periods are skipped.
func (s *scorer) price(m *member, i int, sums []float64) bool {
	q := len(s.names)
	count, total, fit := sums[q+1], 0.0, floats.Dot(m.x, sums[:s.steady])
	if count == 0 {
		return false
	}
	for _, spell := range m.priced {
		total += floats.Dot(m.y[spell.Start-m.Start:spell.End-m.Start], s.kept[spell.Start:spell.End])
	}
	for j := range s.moving {
		fit += floats.Dot(m.moving.RawRowView(j), s.series.RawRowView(s.steady + j)[m.Start:m.End])
	}
	s.assets[i], s.unexplained[i] = fitted{int(count), total / count, (total - fit) / count}, (total-sums[q])/count
	return true
}
