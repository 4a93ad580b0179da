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
	q, n := len(c.names), len(c.Periods)
	size := 1 + c.k
	s := &scorer{
		crossSection: c,
		block:        size * q,
		assets:       make([]fitted, len(c.Assets)),
		unexplained:  make([]float64, len(c.Assets)),
	}
	width := q*s.block + q + 2
	s.table = mat.NewDense(n, width, bigmem.Floats(n*width))
	centre := c.keptMeans(c.kept)
	payoff := make([]float64, size) // (1, p_t)
	inverse := make([]float64, q*q) // H_t⁻¹
	for t := range n {
		mat.Col(payoff, t, c.z)
		floats.Add(payoff[1:], c.premia(gamma))
		floats.Sub(payoff[1:], centre)
		mat.Col(inverse, t, c.inverses)
		row := s.table.RawRowView(t)
		for a := range q {
			for j, p := range payoff {
				floats.ScaleTo(row[a*s.block+j*q:][:q], p, inverse[a*q:][:q])
			}
		}
		rest := row[q*s.block:]
		mat.Col(rest[:q], t, c.series)
		rest[q] = c.market[t]
		rest[q+1] = c.kept[t]
	}
	s.sums = newRunningSums(s.table)
	return s
}

// score sets the variances of e and its pricing errors.
func (c *crossSection) score(ctx context.Context, e *estimate) error {
	w := c.w
	q := len(c.names)
	s := c.newScorer(e.gamma)
	sums, err := c.sumByPeriod(ctx, 3*q, nil, s.add)
	if err != nil {
		return err
	}
	perPeriod := 1 / floats.Sum(c.kept)
	for i := range 3 * q {
		floats.Scale(perPeriod, sums.RawRowView(i))
	}

	// The scores are the effect through the betas, plus H_s⁻¹ Σ w x e.
	e.scores = w.Rows(sums, q, q)
	for a := range q {
		for b := range q {
			w.AddProducts(e.scores.RawRowView(a), c.inverses.RawRowView(a*q+b), sums.RawRowView(b))
		}
	}
	e.setVariances(w, w.Rows(sums, 2*q, q))
	e.setAssets(s.assets, s.unexplained)
	return w.Err
}

// setVariances sets those that follow from the scores. It overwrites ofErrors, the effects of the pricing errors.
func (e *estimate) setVariances(w *work.Scratch, ofErrors *mat.Dense) {
	e.shanken = w.Mul(e.scores, e.scores.T())
	both := ofErrors
	both.Add(ofErrors, e.scores)
	e.misspecified = w.Mul(both, both.T())
}

// setAssets also finds the R², given each asset's mean return less that of the market over the same periods.
func (e *estimate) setAssets(assets []fitted, unexplained []float64) {
	residual, total := 0.0, 0.0
	for i, a := range assets {
		residual += float64(a.count) * a.err * a.err
		total += float64(a.count) * unexplained[i] * unexplained[i]
		e.use.Assets += min(a.count, 1)
	}
	e.assets = assets
	e.r2 = rSquared(residual, total)
}

// add adds an asset to three groups of rows: Σ w x e, the effect of its betas, and that of its pricing error.
func (s *scorer) add(w *work.Scratch, sums *mat.Dense, i int, r regression) {
	m := s.member(w, i, r)
	if len(m.priced) == 0 { // as when its one priced return is a suspect
		return
	}
	q := len(s.names)
	life := s.sums.over(w.Take(s.table.RawMatrix().Cols), m.priced)
	if !s.price(&m, i, life[q*s.block:]) {
		return
	}
	weight := s.weight(r)
	weightedError := weight * s.assets[i].err

	// The residuals take the place of the returns, and are scaled up for the degrees of freedom that they lack.
	residuals := m.y
	s.subtractFit(w, residuals, i, r.theta)
	floats.Scale(math.Sqrt(float64(m.Count)/s.freedom(m.Count)), residuals)
	m.addWeighted(w, sums, 0, weight, residuals)

	// A row of onBetas is the effect on Γ of an error in one beta: through the payoffs, and through the pricing error.
	reach := s.reach(w, &m, life)
	onBetas := w.Matrix(s.k, 2*q)
	for j := range s.k {
		row := onBetas.RawRowView(j)
		floats.ScaleTo(row[:q], -weight, reach[(1+j)*q:][:q])
		floats.ScaleTo(row[q:], weightedError, life[(s.first+j)*s.block:][:q])
	}
	// The error that period s puts in the betas is [M z_s]_β e_s.
	size := 1 + s.k
	toBetas := w.Wrap(r.inverse[1:], size, s.k, size)
	loadings := w.Mul(toBetas, onBetas)
	z := w.View(s.z, 0, m.Start, size, len(residuals))
	effects := w.View(sums, q, m.Start, 2*q, len(residuals))
	w.Check(w.Backend.AddMul(effects, loadings.T(), w.ScaleColumns(z, residuals)))

	if s.method == WLS {
		onWeight := floats.ScaleTo(w.Take(q), weightedError, reach[:q])
		s.toWeightChanges(residuals, &m, weight)
		w.AddMul(sums, 2*q, m.Start, w.Column(onWeight), w.Row(residuals))
	}
}

// reach returns Σ_t (1, p_t) ⊗ H_t⁻¹x_t, from the table's sums over the asset's life.
func (s *scorer) reach(w *work.Scratch, m *member, life []float64) []float64 {
	reach := w.Mul(w.Row(m.x), w.Wrap(life, s.steady, s.block, s.block))
	for j := range s.moving {
		byPeriod := w.View(s.table, m.Start, (s.steady+j)*s.block, len(m.y), s.block)
		w.AddMul(reach, 0, 0, w.Rows(m.moving, j, 1), byPeriod)
	}
	return reach.RawRowView(0)
}

// toWeightChanges turns the scaled residuals in dst into the share by which each moves the weight of WLS.
// A large residual lowers it.
func (s *scorer) toWeightChanges(dst []float64, m *member, weight float64) {
	slope := weight * s.freedom(m.Count) / float64(m.Count-1-s.k)
	for _, spell := range m.Spells {
		for t := spell.Start - m.Start; t < spell.End-m.Start; t++ {
			dst[t] = (1 - slope*dst[t]*dst[t]) / float64(m.Count)
		}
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

// price finds an asset's pricing error from its sums of Γ_t, the mean return and kept.
// It reports false if all its periods are skipped.
func (s *scorer) price(m *member, i int, sums []float64) bool {
	q := len(s.names)
	market, count := sums[q], sums[q+1]
	if count == 0 {
		return false
	}
	total := 0.0
	for _, spell := range m.priced {
		total += floats.Dot(m.y[spell.Start-m.Start:spell.End-m.Start], s.kept[spell.Start:spell.End])
	}
	fit := floats.Dot(m.x, sums[:s.steady])
	for j := range s.moving {
		slopes := s.series.RawRowView(s.steady + j)[m.Start:m.End]
		fit += floats.Dot(m.moving.RawRowView(j), slopes)
	}
	s.assets[i] = fitted{count: int(count), mean: total / count, err: (total - fit) / count}
	s.unexplained[i] = (total - market) / count
	return true
}
