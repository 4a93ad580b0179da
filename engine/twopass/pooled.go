package twopass

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/prepare"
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
	// paddedZ and paddedZZ are z and the batch zz', aligned. zz has the batch in rows.
	paddedZ, paddedZZ, zz *mat.Dense
	// noises has a row for each asset: the betas' rows of N, and then Σ ωz.
	noises *mat.Dense
}

// equations are the four sums above.
type equations struct {
	raw, noise     *mat.Dense
	target, shared []float64
	all            []float64 // the others are views of it
}

func newEquations(q int) equations {
	all := make([]float64, 2*q*q+2*q)
	return equations{
		raw: mat.NewDense(q, q, all[:q*q]), noise: mat.NewDense(q, q, all[q*q:][:q*q]),
		target: all[2*q*q:][:q], shared: all[2*q*q+q:], all: all,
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
	p.paddedZ, p.paddedZZ = aligned(p.z), aligned(p.w.Squares(p.z))
	if err := p.weighPeriods(ctx, e); err != nil {
		return err
	}
	total, err := p.sumEquations(ctx)
	if err != nil {
		return err
	}
	if size := floats.Norm(total.all, 1); math.IsNaN(size) || math.IsInf(size, 0) {
		return p.notIdentified(false, blas.ErrNotFinite)
	}
	assets := len(p.Assets) - e.use.Collinear
	solved, err := p.solve(total, assets)
	if err != nil {
		return p.notIdentified(false, err)
	}
	e.gamma, e.kept, e.weights, e.share = solved.gamma, p.kept, p.Weights, solved.share
	e.warnings = append(e.warnings, infer.ScaledBack(p.fitTitle(p.method), solved.share)...)
	plain, err := p.w.Solve(total.raw, p.w.Column(total.target))
	if err != nil {
		return p.notIdentified(false, err)
	}
	e.uncorrected = plain.RawMatrix().Data
	e.withoutSuspects = func() []float64 { return p.withoutSuspects(total, assets) }
	return p.scorePooled(ctx, e, solved)
}

// aligned returns a copy whose rows are whole vectors, each on a cache line. A product is fastest over those.
func aligned(m mat.Matrix) *mat.Dense {
	rows, cols := m.Dims()
	copied := mat.NewDense(rows, work.Padded(cols), bigmem.Floats(rows*work.Padded(cols)))
	copied.Copy(m)
	return copied
}

// overLife returns the whole vectors of an aligned matrix that hold a life, and where in them it starts.
func overLife(w *work.Scratch, m *mat.Dense, a prepare.Asset) (view *mat.Dense, start int) {
	start = a.Start % work.Padded(1)
	return w.View(m, 0, a.Start-start, m.RawMatrix().Rows, work.Padded(start+a.End-a.Start)), start
}

// sumEquations is the first pass over the returns.
func (p *pooled) sumEquations(ctx context.Context) (equations, error) {
	q, size := len(p.names), 1+p.k
	p.centre = p.keptMeans(p.kept)
	p.zz = aligned(p.paddedZZ.T())
	p.noises = mat.NewDense(len(p.Assets), size*size, bigmem.Floats(len(p.Assets)*size*size))

	chunks := make([]equations, p.Tasks())
	for task := range chunks {
		chunks[task] = newEquations(q)
	}
	err := p.EachAsset(ctx, p.run, func(w *work.Scratch, task, i int) {
		if r, ok := p.own.at(i); ok {
			p.addEquations(w, chunks[task], i, r, p.noises.RawRowView(i))
		}
	})
	for _, chunk := range chunks[1:] {
		floats.Add(chunks[0].all, chunk.all)
	}
	return chunks[0], err
}

// addEquations adds an asset's terms, and fills its row of the noises.
func (p *pooled) addEquations(w *work.Scratch, sums equations, i int, r regression, noises []float64) {
	s, size := p.fitStock(w, i, r), 1+p.k
	weights := p.scaledWeights(w, &s, i)

	// One product gives Σ v zz', and in its first columns Σ ωv z, Σ ω z and Σ ωe.
	series := w.Take(4 * len(weights)) // by columns
	for t, weight := range weights {
		v, column := s.variances[t], series[4*t:][:4]
		column[0], column[1], column[2], column[3] = v, weight*v, weight, weight*s.residuals[t]
	}
	moments := w.Mul(w.Wrap(series, len(weights), 4, 4).T(), w.Rows(p.zz, s.Start, len(weights)))
	noise, reach, weighted := noises[:p.k*size], noises[p.k*size:], w.Take(size)
	for a := range size {
		weighted[a] = moments.At(1, blas.Packed(a, 0))
		reach[a] = moments.At(2, blas.Packed(a, 0))
	}
	sandwich(noise, r.inverse, moments.RawRowView(0), w.Take(size))
	if p.Correction == engine.LeaveOut { // whose v_t the weight of period t leaves out
		floats.Scale(p.noiseScale(i), noise)
	}

	mass, level := reach[0], p.level(r)
	for a, x := range s.x {
		addScaled(sums.raw.RawRowView(a), mass*x, s.x)
		sums.target[a] += x * (moments.At(3, 0) + mass*level)
	}
	p.addMoving(w, sums, &s, weights, level)

	// Σ ω (v Mz - N f̃), with the factors about their centre.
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
	normal := work.Sum(total.raw, work.Scaled(-share, mat.DenseCopyOf(total.noise)))
	inverse, err := p.w.Inverse(normal)
	if err != nil {
		return solution{}, err
	}
	target := floats.AddScaledTo(make([]float64, len(total.target)), total.target, -share, total.shared)
	return solution{work.Apply(inverse, target), inverse, share}, nil
}

// withoutSuspects returns Γ without the largest returns, or nil. Only their own stocks' terms are computed again.
func (p *pooled) withoutSuspects(total equations, assets int) []float64 {
	w, q, size := work.New(p.w.Backend), len(p.names), 1+p.k
	terms := func() []float64 {
		sums, owners := newEquations(q), p.suspects.Owners
		own := p.newRegressions(len(owners))
		p.regress(w, own.rows, p.squares(), func(c int) int { return owners[c] })
		for c, i := range owners {
			if r, ok := own.at(c); ok {
				p.addEquations(w, sums, i, r, w.Take(size*size))
			}
		}
		return sums.all
	}
	cleaned := newEquations(q)
	floats.SubTo(cleaned.all, total.all, terms())
	p.Without(p.suspects, func() { floats.Add(cleaned.all, terms()) })
	solved, err := p.solve(cleaned, assets)
	if err != nil {
		return nil
	}
	return solved.gamma
}

// sandwich sets dst to all but the first row of M S M, for a packed S. room has one row's length.
func sandwich(dst, m, s, room []float64) {
	size := len(room)
	for a := 1; a < size; a++ {
		left := m[a*size:][:size]
		for i, at := 0, 0; i < size; i++ {
			row := s[at:][:i+1]
			addScaled(room, left[i], row[:i])
			room[i] = dot(row, left)
			at += i + 1
		}
		for b := range size {
			dst[(a-1)*size+b] = dot(room, m[b*size:])
		}
	}
}

// dot and addScaled go over the length of x. For a handful of values they beat a call to assembly.
func dot(x, y []float64) (sum float64) {
	y = y[:len(x)]
	for i, value := range x {
		sum += value * y[i]
	}
	return sum
}

func addScaled(dst []float64, c float64, x []float64) {
	dst = dst[:len(x)]
	for i, value := range x {
		dst[i] += c * value
	}
}
