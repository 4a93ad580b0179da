package twopass

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/work"
)

// A pooledScorer finds what each period adds to the pooled equations. With p_t = γ + f̃_t and H their left-hand side:
//
//	Γ_s = (γ₀, p_s) + T H⁻¹ Σ_i ω [ x (R - x'(γ₀, p_s)) - κ (v Mz_s - N p_s) ]
//	ψ_s = H⁻¹ Σ_i (x e - C_s) d_s / √(1 - h),     d_s = ω_s - (Σ_t ω_t p_t)' Mz_s,     C_s = v Mz_s - N z_s
//
// Γ_s is a step from Γ towards the period's own regression, and Γ is their mean. ψ_s is the period's effect on Γ
// through the residuals: directly, and through the betas, which act in every period of the life. C_s is the covariance
// of the betas with the residual. It is zero if variances are constant, and otherwise does not average out over
// stocks. A pricing error η adds η (Σ_t ω_t) Mz_s e / √(1 - h).
// Sums over stocks come first, so stocks may be correlated.
type pooledScorer struct {
	*pooled
	solution
	offset []float64 // γ less the centre, so that p_t is this plus z's f̃_t
	assets []fitted
}

// The sums by period have these groups of rows, each with one for every coefficient, and then the sum of the returns.
const (
	stepRows = iota
	scoreRows
	pricingErrorRows
	rowGroups
)

// scorePooled sets e's series, variances and pricing errors.
func (p *pooled) scorePooled(ctx context.Context, e *estimate, solved solution) error {
	w := p.w
	q := len(p.names)
	s := &pooledScorer{pooled: p, solution: solved, assets: make([]fitted, len(p.Assets))}
	s.offset = floats.SubTo(make([]float64, p.k), p.premia(s.gamma), p.centre)
	sums, err := p.sumByPeriod(ctx, rowGroups*q+1, nil, s.add)
	if err != nil {
		return err
	}
	effect := func(group int) *mat.Dense { return w.Mul(s.inverse, w.Rows(sums, group*q, q)) }

	e.scores = effect(scoreRows)
	e.setVariances(w, effect(pricingErrorRows))

	// Γ_s is T times the step, plus (γ₀, p_s).
	steps := effect(stepRows)
	floats.Scale(floats.Sum(p.kept), steps.RawMatrix().Data)
	for j, gamma := range s.gamma {
		floats.AddConst(gamma, steps.RawRowView(j))
	}
	for j, centre := range p.centre {
		floats.Add(steps.RawRowView(p.first+j), p.z.RawRowView(1+j))
		floats.AddConst(-centre, steps.RawRowView(p.first+j))
	}
	e.series = w.ScaleColumns(steps, p.kept)
	s.price(e, sums.RawRowView(rowGroups*q))
	return w.Err
}

// hasWeight reports whether asset i entered the equations, by its Σ ω.
func (s *pooledScorer) hasWeight(i int) bool { return s.noises.At(i, s.k*(1+s.k)) != 0 }

// loadings are a stock's parts of the formulas, for each period of its life and in its gaps too.
type loadings struct {
	gains   *mat.Dense // the betas' rows of Mz
	noise   *mat.Dense // -N z
	onBetas []float64  // -(Σ ω p)'Mz
}

// load finds them, with the fitted values and the leverages, from one product with z.
func (s *pooledScorer) load(w *work.Scratch, i int, r regression) (stock, loadings) {
	k := s.k
	size := 1 + k
	own := s.noises.RawRowView(i)
	noise, reach := own[:k*size], own[k*size:]

	// z is multiplied by the rows of M, then by θ, by the effect on the betas, and by the rows of -N.
	fittedRow := size
	onBetasRow := size + 1
	noiseRow := size + 2
	left := w.Matrix(size, noiseRow+k) // transposed
	for j := range size {
		column := left.RawRowView(j)
		inverse := r.inverse[j*size:][:size]
		copy(column, inverse)
		column[fittedRow] = r.theta[j]
		column[onBetasRow] = -dot(reach[1:], inverse[1:]) - reach[0]*dot(s.offset, inverse[1:])
		for l := range k {
			column[noiseRow+l] = -noise[l*size+j]
		}
	}
	z, start := overLife(w, s.paddedZ, s.Assets[i])
	product := w.Mul(left.T(), z)
	leverages := w.Dots(w.Rows(product, 0, size), z)
	st := s.newStock(w, i, r, product.RawRowView(fittedRow)[start:], leverages[start:])
	n := len(st.y)
	return st, loadings{
		gains:   w.View(product, 1, start, k, n),
		noise:   w.View(product, noiseRow, start, k, n),
		onBetas: product.RawRowView(onBetasRow)[start:],
	}
}

// add is the second pass over an asset's returns.
func (s *pooledScorer) add(w *work.Scratch, sums *mat.Dense, i int, r regression) {
	if !s.hasWeight(i) {
		return
	}
	q := len(s.names)
	st, own := s.load(w, i, r)
	weights := s.scaledWeights(w, &st, i)
	s.addReturns(sums.RawRowView(rowGroups*q), &st, i)

	// The series are ω times what Γ leaves of the return, d e/√(1 - h), and ω.
	n := len(weights)
	series := w.ZeroMatrix(3, work.Padded(n))
	errs := series.RawRowView(0)[:n]
	scores := series.RawRowView(1)[:n]
	copy(series.RawRowView(2), weights)

	// What Γ leaves of a return is alpha, which is steady, plus unpriced.
	alpha := s.level(r) - dot(st.x, s.gamma)
	unpriced := st.residuals
	for j := range s.moving {
		unpriced = floats.AddScaledTo(errs, unpriced, -s.gamma[s.steady+j], st.moving.RawRowView(j))
	}

	// These take the places of what they come from.
	discounts := own.onBetas[:n] // -d/√(1 - h)
	inflated := st.stretch[:n]   // e/√(1 - h)
	pricingError := 0.0          // η Σ ω
	for t, e := range st.residuals[:n] {
		root := math.Sqrt(inflated[t])
		weight := weights[t]
		discount := discounts[t] + weight
		weightedError := weight * (alpha + unpriced[t])
		inflated[t] = root * e
		discounts[t] = -root * discount
		errs[t] = weightedError
		scores[t] = root * e * discount
		pricingError += weightedError
	}
	stepsAndScores := w.View(sums, 0, st.Start, 2*q, work.Padded(n))
	w.Check(w.Backend.AddMul(stepsAndScores, s.multipliers(w, &st, i).T(), series))
	s.addMoving(w, sums, &st, own.gains, weights, errs, inflated)

	// The premia's rows also get -κ ω C, -d C/√(1 - h), and the pricing error's term.
	floats.Scale(-s.share, weights)
	floats.Scale(pricingError, inflated)
	for a := range s.k {
		gain := own.gains.RawRowView(a)
		covariance := own.noise.RawRowView(a) // C = v Mz - N z
		w.AddProducts(covariance, st.variances, gain)
		premium := s.first + a
		w.AddProducts(sums.RawRowView(stepRows*q + premium)[st.Start:], covariance, weights)
		w.AddProducts(sums.RawRowView(scoreRows*q + premium)[st.Start:], covariance, discounts)
		w.AddProducts(sums.RawRowView(pricingErrorRows*q + premium)[st.Start:], gain, inflated)
	}
}

// multipliers has a row for each of add's series, with what it adds to the steps and the scores.
func (s *pooledScorer) multipliers(w *work.Scratch, st *stock, i int) *mat.Dense {
	q := len(s.names)
	size := 1 + s.k
	noise := s.noises.RawRowView(i)
	m := w.ZeroMatrix(3, 2*q)
	copy(m.RawRowView(0)[stepRows*q:], st.x)
	copy(m.RawRowView(1)[scoreRows*q:], st.x)
	for a := range s.k { // v Mz - N p is C less N_ββ offset - N_β0
		row := noise[a*size:]
		m.Set(2, stepRows*q+s.first+a, s.share*(dot(s.offset, row[1:])-row[0]))
	}
	return m
}

// addMoving adds the rows of the characteristics that change, for which ω_t x_t takes the place of ω_t in d_s.
func (s *pooledScorer) addMoving(
	w *work.Scratch, sums *mat.Dense, st *stock, gains *mat.Dense, weights, errs, inflated []float64,
) {
	q := len(s.names)
	for j := range s.moving {
		values := st.moving.RawRowView(j)
		w.AddProducts(sums.RawRowView(stepRows*q + s.steady + j)[st.Start:], errs, values)

		weighted := floats.MulTo(w.Take(len(values)), weights, values)
		mass := floats.Sum(weighted)
		discount := w.Take(len(values))
		copy(discount, weighted)
		for a := range s.k {
			reach := floats.Dot(weighted, s.z.RawRowView(1 + a)[st.Start:st.End]) + mass*s.offset[a]
			floats.AddScaled(discount, -reach, gains.RawRowView(a))
		}
		w.AddProducts(sums.RawRowView(scoreRows*q + s.steady + j)[st.Start:], discount, inflated)
	}
}

// addReturns adds a stock's priced returns to each period's total.
// It records their sum in the periods that are kept, of which price makes their mean.
func (s *pooledScorer) addReturns(totals []float64, st *stock, i int) {
	total := 0.0
	for _, spell := range st.priced {
		y := st.y[spell.Start-st.Start : spell.End-st.Start]
		floats.Add(totals[spell.Start:spell.End], y)
		total += floats.Dot(y, s.kept[spell.Start:spell.End])
	}
	s.assets[i].mean = total
}

// price finds each asset's mean residual from the periods' Γ_t, and the R².
func (s *pooledScorer) price(e *estimate, totals []float64) {
	q := len(s.names)
	counts := s.countPriced(s.hasWeight)
	table := mat.NewDense(len(s.Periods), q+2, nil) // Γ_t, the mean return, and kept
	table.Copy(e.series.T())
	for t, kept := range s.kept {
		table.Set(t, q, kept*totals[t]/max(counts[t], 1))
		table.Set(t, q+1, kept)
	}
	sums := newRunningSums(table)

	w := work.New(s.w.Backend)
	life := make([]float64, q+2)
	x := make([]float64, s.steady)
	unexplained := make([]float64, len(s.Assets))
	for i, a := range s.Assets {
		if !s.hasWeight(i) {
			continue
		}
		r, _ := s.own.at(i)
		spells := s.pricedSpells(i)
		sums.over(life, spells)
		s.regressors(x, i, r.theta[1:])
		market, count := life[q], life[q+1]
		total := s.assets[i].mean
		fit := dot(x, life)
		if len(s.moving) > 0 {
			w.Reset()
			values := s.movingValues(w, i, spells)
			for j := range s.moving {
				slopes := e.series.RawRowView(s.steady + j)[a.Start:a.End]
				fit += floats.Dot(values.RawRowView(j), slopes)
			}
		}
		s.assets[i] = fitted{count: int(count), mean: total / count, err: (total - fit) / count}
		unexplained[i] = (total - market) / count
	}
	e.setAssets(s.assets, unexplained)
}
