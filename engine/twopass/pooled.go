package twopass

import (
	"context"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/bigmem"
)

// pooled is our OLS and WLS for single stocks. It sums the periods' normal equations, each period with the same total
// weight, and solves the sum. A period's own equations may be singular once corrected, and skipping it for that
// would select periods by their returns.
//
//	(Σ ω x x' - κ Σ ω N) Γ = Σ ω x (R - β'f̃) - κ Σ ω (v Mz - N f̃)
//
// The sums are over stocks and periods, with weights ω. M is (Z'Z)⁻¹, v the variance of a return, and
// N = M (Σ v zz') M the noise in a stock's betas. Mz and N count in the premia's places only. Taking β'f̃ out of
// each return keeps a period's factors from counting for more when its betas are spread more widely.
type pooled struct {
	*crossSection
	weigher
	// scales make each period's weights sum to one over the number of periods, and are zero if it is skipped.
	scales []float64
	centre []float64 // the mean of f̃ in the periods that are kept

	// These three are aligned.
	paddedZ  *mat.Dense // z
	paddedZZ *mat.Dense // the batch zz'
	zz       *mat.Dense // the same, with a row for each period

	// noises has a row for each asset: the betas' rows of N, and then Σ ωz.
	noises *mat.Dense
}

// equations are the four sums above.
type equations struct {
	raw    *mat.Dense // Σ ω x x'
	noise  *mat.Dense // Σ ω N
	target []float64  // Σ ω x (R - β'f̃)
	shared []float64  // Σ ω (v Mz - N f̃)
	all    []float64  // the others are views of it
}

func newEquations(q int) equations {
	all := make([]float64, 2*q*q+2*q)
	return equations{
		raw:    mat.NewDense(q, q, all[:q*q]),
		noise:  mat.NewDense(q, q, all[q*q:][:q*q]),
		target: all[2*q*q:][:q],
		shared: all[2*q*q+q:],
		all:    all,
	}
}

// A solution is Γ, with so much of the correction.
type solution struct {
	gamma   []float64
	inverse *mat.Dense // of the left-hand side
	share   float64    // κ
}

// solvePooled fills e.
func (c *crossSection) solvePooled(ctx context.Context, e *estimate) error {
	p := &pooled{crossSection: c, weigher: c.newWeigher(c.method)}
	p.paddedZ = aligned(p.z)
	p.paddedZZ = aligned(p.w.Squares(p.z))
	if err := p.weighPeriods(ctx, e); err != nil {
		return err
	}
	total, err := p.sumEquations(ctx)
	if err != nil {
		return err
	}
	if !isFinite(floats.Norm(total.all, 1)) {
		return p.notIdentified(false, blas.ErrNotFinite)
	}
	assets := len(p.Assets) - e.use.Collinear
	solved, err := p.solve(total, assets)
	if err != nil {
		return p.notIdentified(false, err)
	}
	e.gamma = solved.gamma
	e.share = solved.share
	e.kept = p.kept
	e.weights = p.Weights
	e.warnings = append(e.warnings, infer.ScaledBack(p.fitTitle(p.method), solved.share)...)
	plain, err := p.w.Solve(total.raw, p.w.Column(total.target))
	if err != nil {
		return p.notIdentified(false, err)
	}
	e.uncorrected = plain.RawMatrix().Data
	e.withoutSuspects = func() []float64 { return p.withoutSuspects(total, assets) }
	return p.scorePooled(ctx, e, solved)
}

// sumEquations is the first pass over the returns.
func (p *pooled) sumEquations(ctx context.Context) (equations, error) {
	size := 1 + p.k
	p.centre = p.keptMeans(p.kept)
	p.zz = aligned(p.paddedZZ.T())
	p.noises = mat.NewDense(len(p.Assets), size*size, bigmem.Floats(len(p.Assets)*size*size))

	chunks := make([]equations, p.Tasks())
	for task := range chunks {
		chunks[task] = newEquations(len(p.names))
	}
	err := p.EachAsset(ctx, p.run, func(w *work.Scratch, task, i int) {
		if r, ok := p.own.at(i); ok {
			p.addEquations(w, chunks[task], i, r, p.noises.RawRowView(i))
		}
	})
	if err != nil {
		return equations{}, err
	}
	for _, chunk := range chunks[1:] {
		floats.Add(chunks[0].all, chunk.all)
	}
	return chunks[0], nil
}

// The series of a stock that addEquations multiplies by zz'.
const (
	ofVariance         = iota // v
	ofWeightedVariance        // ωv
	ofWeight                  // ω
	ofWeightedResidual        // ωe
	seriesCount
)

// addEquations adds an asset's terms, and fills its row of the noises.
func (p *pooled) addEquations(w *work.Scratch, sums equations, i int, r regression, noises []float64) {
	size := 1 + p.k
	s := p.fitStock(w, i, r)
	weights := p.scaledWeights(w, &s, i)
	n := len(weights)

	// One product gives Σ v zz', and in its first columns Σ ωv z, Σ ω z and Σ ωe.
	series := w.Take(seriesCount * n) // a row for each period
	for t, weight := range weights {
		v := s.variances[t]
		row := series[seriesCount*t:][:seriesCount]
		row[ofVariance] = v
		row[ofWeightedVariance] = weight * v
		row[ofWeight] = weight
		row[ofWeightedResidual] = weight * s.residuals[t]
	}
	byPeriod := w.Wrap(series, n, seriesCount, seriesCount)
	moments := w.Mul(byPeriod.T(), w.Rows(p.zz, s.Start, n))
	noise, reach := noises[:p.k*size], noises[p.k*size:]
	weighted := w.Take(size) // Σ ωv z
	for a := range size {
		weighted[a] = moments.At(ofWeightedVariance, blas.Packed(a, 0))
		reach[a] = moments.At(ofWeight, blas.Packed(a, 0))
	}

	// N = M (Σ v zz') M
	sandwich(noise, r.inverse, moments.RawRowView(ofVariance), w.Take(size))
	if p.Correction == engine.LeaveOut { // whose v_t the weight of period t leaves out
		floats.Scale(p.noiseScale(i), noise)
	}

	// Σ ω x x' and Σ ω x (R - β'f̃)
	mass := reach[0]
	level := p.level(r)
	hedged := moments.At(ofWeightedResidual, 0) + mass*level
	for a, x := range s.x {
		addScaled(sums.raw.RawRowView(a), mass*x, s.x)
		sums.target[a] += x * hedged
	}
	p.addMoving(w, sums, &s, weights, level)

	// Σ ω N and Σ ω (v Mz - N f̃), with the factors about their centre.
	factors := floats.AddScaledTo(w.Take(p.k), reach[1:], -mass, p.centre)
	for a := range p.k {
		onBetas := noise[a*size+1:][:p.k]
		addScaled(sums.noise.RawRowView(p.first + a)[p.first:], mass, onBetas)
		sums.shared[p.first+a] += dot(r.inverse[(1+a)*size:][:size], weighted) - dot(onBetas, factors)
	}
}

// level is a stock's mean return at the centre of the factors, so that R - β'f̃ is that plus its residual.
func (p *pooled) level(r regression) float64 { return r.theta[0] + dot(r.theta[1:], p.centre) }

// addMoving adds the rows and columns of the characteristics that change.
func (p *pooled) addMoving(w *work.Scratch, sums equations, s *stock, weights []float64, level float64) {
	for j := range p.moving {
		at := p.steady + j
		weighted := floats.MulTo(w.Take(len(weights)), weights, s.moving.RawRowView(j))
		mass := floats.Sum(weighted)
		sums.target[at] += floats.Dot(weighted, s.residuals) + mass*level
		for a, x := range s.x {
			sums.raw.RawRowView(at)[a] += mass * x
			sums.raw.RawRowView(a)[at] += mass * x
		}
		for l := range p.moving {
			sums.raw.RawRowView(at)[p.steady+l] += floats.Dot(weighted, s.moving.RawRowView(l))
		}
	}
}

// solve takes as much of the correction as leaves the equations clear of singular.
func (p *pooled) solve(total equations, assets int) (solution, error) {
	share, err := infer.ScaleBack(p.w, total.raw, total.noise, assets)
	if err != nil {
		return solution{}, err
	}
	normal := new(mat.Dense) // Σ ω x x' - κ Σ ω N
	normal.Scale(-share, total.noise)
	normal.Add(normal, total.raw)
	inverse, err := p.w.Inverse(normal)
	if err != nil {
		return solution{}, err
	}
	target := floats.AddScaledTo(make([]float64, len(total.target)), total.target, -share, total.shared)
	return solution{gamma: work.Apply(inverse, target), inverse: inverse, share: share}, nil
}

// withoutSuspects returns Γ without the largest returns, or nil. Only their own stocks' terms are computed again.
func (p *pooled) withoutSuspects(total equations, assets int) []float64 {
	cleaned := newEquations(len(p.names))
	floats.SubTo(cleaned.all, total.all, p.ownersTerms().all)
	p.Without(p.suspects, func() { floats.Add(cleaned.all, p.ownersTerms().all) })
	solved, err := p.solve(cleaned, assets)
	if err != nil {
		return nil
	}
	return solved.gamma
}

// ownersTerms returns the sums over the stocks that have the suspects, from a first pass of their own.
func (p *pooled) ownersTerms() equations {
	w := work.New(p.w.Backend)
	size := 1 + p.k
	sums := newEquations(len(p.names))
	own := p.regressSome(w, p.suspects.Owners)
	for c, i := range p.suspects.Owners {
		if r, ok := own.at(c); ok {
			p.addEquations(w, sums, i, r, w.Take(size*size))
		}
	}
	return sums
}
