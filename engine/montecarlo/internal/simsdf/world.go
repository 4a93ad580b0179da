package simsdf

import (
	"cmp"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/engine/montecarlo/internal/calibration"
	"github.com/apm/apm/engine/montecarlo/internal/runner"
	"github.com/apm/apm/panel"
)

// riskFree names the rate among the drawn factors.
const riskFree = "RF"

// A world is the truth of the experiment. Its factors are normal.
type world struct {
	names  []string
	means  []float64
	root   *mat.Dense // of the factors' covariance
	rate   float64    // the risk-free one
	stocks calibration.Population
	delta  []float64 // the true SDF's constant, and then its slopes
}

// calibrate returns the world of the data, or else the built-in one, with its SDF.
func (e Experiment) calibrate(d *runner.Design) (truth *world, err error) {
	if err := calibration.CheckOptions(e.Data, e.Factors != 0, len(e.Model) > 0); err != nil {
		return nil, err
	}
	if e.Data == nil {
		truth, err = e.builtIn(d)
	} else {
		truth, err = e.fromData(d)
	}
	if err != nil {
		return nil, err
	}
	return truth, truth.price(work.New(d.Engine.Backend), e.Gross)
}

func (e Experiment) builtIn(d *runner.Design) (*world, error) {
	c := economy.Default()
	k := cmp.Or(e.Factors, len(c.Factors))
	if k < 1 || k > len(c.Factors) {
		return nil, fmt.Errorf("%w: the built-in calibration has from 1 to %d factors",
			engine.ErrOptions, len(c.Factors))
	}
	c.Factors = c.Factors[:k]
	truth := &world{root: mat.NewDense(k, k, nil), rate: c.RiskFree, stocks: calibration.Typical(c)}
	for j, f := range c.Factors {
		truth.names = append(truth.names, f.Name)
		truth.means = append(truth.means, f.Mean)
		truth.root.Set(j, j, f.SD)
	}
	d.Set("calibration", "built in")
	return truth, nil
}

func (e Experiment) fromData(d *runner.Design) (*world, error) {
	s, err := e.Data.Load(e.Model)
	if err != nil {
		return nil, err
	}
	means, covariance := calibration.Moments(s.Factors)
	root, err := calibration.Root(covariance, "factors")
	if err != nil {
		return nil, err
	}
	pool, err := s.Pool(s.Factors, len(s.Names))
	if err != nil {
		return nil, err
	}
	s.Describe(d, len(pool))
	return &world{
		names:  s.Names,
		means:  means,
		root:   root,
		rate:   stat.Mean(s.Rate, nil),
		stocks: calibration.Resampled(pool),
	}, nil
}

// price sets δ to a multiple of (1 + μ'Σ⁻¹μ, -Σ⁻¹μ). For gross returns it is over the gross risk-free rate
// (equations 2.6 and 2.7), and for excess returns its constant is one (equation 2.10).
func (m *world) price(w *work.Scratch, gross bool) error {
	solved, err := w.Solve(work.Outer(m.root), mat.NewDense(len(m.means), 1, m.means))
	if err != nil {
		return err
	}
	slopes := mat.Col(nil, 0, solved)
	floats.Scale(-1, slopes)
	constant := 1 - floats.Dot(slopes, m.means)
	m.delta = append([]float64{constant}, slopes...)
	if gross {
		floats.Scale(1/(1+m.rate), m.delta)
	} else {
		floats.Scale(1/constant, m.delta)
	}
	return nil
}

// meanSDF is the mean of the true one.
func (m *world) meanSDF() float64 { return m.delta[0] + floats.Dot(m.delta[1:], m.means) }

// A sample is a draw from a world.
type sample struct {
	returns, factors *panel.Panel
	trueSDF          []float64
}

// draw sets a replication's data to a sample.
func (m *world) draw(r *runner.Replication, frame *calibration.Frame) error {
	w := r.Scratch()
	k := len(m.names)
	periods := len(frame.Calendar)
	payoffs := mat.NewDense(k+1, periods, nil) // the factors, and then the rate
	payoffs.Copy(calibration.DrawNormals(w, r.Random, m.root, periods))
	if w.Err != nil {
		return w.Err
	}
	trueSDF := slices.Repeat(m.delta[:1], periods)
	for j, mean := range m.means {
		floats.AddConst(mean, payoffs.RawRowView(j))
		floats.AddScaled(trueSDF, m.delta[1+j], payoffs.RawRowView(j))
	}
	floats.AddConst(m.rate, payoffs.RawRowView(k))

	rows, err := calibration.DrawStocks(r, len(frame.Names), m.stocks, payoffs)
	if err != nil {
		return err
	}
	returns, err := calibration.RowPanel(frame.Calendar, frame.Names, rows)
	if err != nil {
		return err
	}
	factors, err := calibration.RowPanel(frame.Calendar, append(slices.Clone(m.names), riskFree), payoffs)
	if err != nil {
		return err
	}
	r.Data = sample{returns: returns, factors: factors, trueSDF: trueSDF}
	return nil
}
