package simtwopass

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/engine/montecarlo/internal/calibration"
	"github.com/apm/apm/internal/random"
)

// portfolios are the joint distribution of some factors and then some assets' excess returns.
type portfolios struct {
	names      []string // of the factors
	means      []float64
	covariance *mat.Dense
	root       *mat.Dense // of the covariance
	// exposures has a row of ones, and one for the assets' betas on each factor.
	exposures *mat.Dense
}

func (p *portfolios) assets() int { return len(p.means) - len(p.names) }

// draw returns factors and returns in rows.
// With degrees of freedom they are jointly Student's, with the same covariance.
func (p *portfolios) draw(w *work.Scratch, rng *random.Stream, periods int, freedom float64) *mat.Dense {
	rows := calibration.DrawNormals(w, rng, p.root, periods)
	if freedom > 0 {
		chiSquared := distuv.ChiSquared{K: freedom, Src: rng.Rand}
		scales := w.Take(periods)
		for t := range scales {
			scales[t] = math.Sqrt((freedom - 2) / chiSquared.Rand())
		}
		rows = w.ScaleColumns(rows, scales)
	}
	p.addMeans(rows)
	return rows
}

// exact returns a sample whose first two moments are the true ones. Estimates from it are
// the estimators' limits, and their standard errors the asymptotic ones at the truth.
func (p *portfolios) exact(w *work.Scratch) *mat.Dense {
	n := len(p.means)
	periods := 2*n + 2
	// These cosines have no mean and a variance of one, and are at right angles to one another.
	waves := work.Build(n, periods, func(i, t int) float64 {
		return math.Sqrt2 * math.Cos(math.Pi*float64(i+1)*(float64(t)+0.5)/float64(periods))
	})
	rows := w.Mul(p.root, waves)
	p.addMeans(rows)
	return rows
}

func (p *portfolios) addMeans(dst *mat.Dense) {
	for i, mean := range p.means {
		floats.AddConst(mean, dst.RawRowView(i))
	}
}

// market splits rows into panels, which share their memory.
func (p *portfolios) market(frame *calibration.Frame, rows *mat.Dense) (calibration.Market, error) {
	factors, err := calibration.RowPanel(frame.Calendar, p.names, rows)
	if err != nil {
		return calibration.Market{}, err
	}
	n, periods := rows.Dims()
	ofAssets := rows.Slice(len(p.names), n, 0, periods).(*mat.Dense)
	returns, err := calibration.RowPanel(frame.Calendar, frame.Names, ofAssets)
	return calibration.Market{Returns: returns, Factors: factors}, err
}
