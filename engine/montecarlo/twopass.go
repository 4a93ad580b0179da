package montecarlo

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/engine/twopass"
)

// TwoPass is the experiment of Shanken and Zhou (2006), section 5: their Tables 1 to 11.
type TwoPass struct {
	// Periods gives a case for each; the default is 480.
	Periods []int
	// Assets and Factors are for the built-in calibration; the defaults are 25 and 1.
	Assets, Factors int
	// Estimators are "all", or names of [twopass.Method]. The default is the paper's: ols, wls, gls, gmm2 and ml-truncated.
	Estimators []string
	// Premia are γ₀ and the factors'. The default is the paper's: a twelfth of 1%, 8%, 4%, and then 2%.
	Premia []float64
	// Freedom, if not zero, makes factors and returns jointly Student's t with so many degrees of it (Table 11).
	Freedom float64
	// Alphas and ErrorSpread misspecify the model (Tables 9 and 10): by the calibration's own alphas, and by normal pricing errors of that standard deviation.
	Alphas      bool
	ErrorSpread float64
	// Power also tests each coefficient where it is zero, for the t-ratios' size and their power adjusted for it (Table 4). It needs a true model.
	Power bool
	// SkipTests leaves out the specification tests (Tables 7, 8 and 10).
	SkipTests bool

	// Data, if set, give the second moments of the factors in Model and of a balanced panel.
	Data  *Data
	Model []string
}

var specificationTests = []string{
	twopass.TestOLSGLS, twopass.TestCSTGLS, twopass.TestJGMM2, twopass.TestCSTML, twopass.TestLRT,
}

// A twoPassTrial is a case of the experiment.
type twoPassTrial struct {
	TwoPass
	*portfolios
	frame   *frame
	methods []twopass.Method
}

// fitted are the methods' fits of one sample, or why each has none.
type fitted struct {
	fits []*twopass.Fit
	errs []error
}

func (e TwoPass) design(ctx context.Context, d *design) error {
	known := []string{"ols", "wls", "gls", "gmm2", "ml-truncated", "ml", "gmm1"}
	d.name = "twopass"
	periods, badPeriods := sizes("periods", e.Periods, 480, 8, maxPeriods)
	estimators, unknown := chosen(e.Estimators, known, known[:5])
	p, err := e.calibrate(d)
	if err = cmp.Or(badPeriods, unknown, builtInOnly(e.Data, e.Factors != 0 || e.Assets != 0, len(e.Model) > 0), err); err != nil {
		return err
	}
	if e.Freedom != 0 && !(e.Freedom > 2 && e.Freedom < 1e6) {
		return fmt.Errorf("%w: Student's t needs more than 2 degrees of freedom", engine.ErrOptions)
	}
	if e.Power && (e.Alphas || e.ErrorSpread != 0) {
		return fmt.Errorf("%w: power is for a model with no pricing errors, in which every estimator has the same limit", engine.ErrOptions)
	}
	d.set("degrees of freedom", unlessZero(e.Freedom, "infinite, for normal returns"))
	d.set("periods", periods)
	d.set("estimators", estimators)
	d.set("tests", those(map[string]bool{"specification": !e.SkipTests, "power": e.Power}))
	c := twoPassTrial{TwoPass: e, portfolios: p}
	for _, name := range estimators {
		method, _ := twopass.ParseMethod(name)
		c.methods = append(c.methods, method)
	}
	limits, length, err := c.limits(ctx, d.engine)
	if err != nil {
		return err
	}
	return d.grid([]int{len(p.means) - len(p.names)}, periods, func(t *trial, assets, periods int) (err error) {
		own := c
		own.frame, err = newFrame(assets, periods)
		t.draw = func(r *replication) error { return own.replicate(r, limits) }
		for i := range own.methods {
			own.addMethod(t, i, limits[i], math.Sqrt(float64(length)/float64(periods)))
		}
		own.addTests(t)
		return err
	})
}

// limits returns each method's fit of a sample with the true moments, and its length. That sample's higher
// moments are not the true ones, so GMM1 takes the fit of ML, and GMM2 that of GLS, which is near its own limit if the model is wrong.
func (c twoPassTrial) limits(ctx context.Context, run engine.Options) (fits []*twopass.Fit, periods int, err error) {
	rows := c.exact(work.New(run.Backend))
	periods, methods := rows.RawMatrix().Cols, slices.Clone(c.methods)
	for i, method := range methods {
		if same, is := map[twopass.Method]twopass.Method{twopass.GMM2: twopass.GLS, twopass.GMM1: twopass.ML}[method]; is {
			methods[i] = same
		}
	}
	f, err := newFrame(len(c.means)-len(c.names), periods)
	if err != nil {
		return nil, 0, err
	}
	m, err := c.market(f, rows)
	if err == nil {
		fits, err = twopass.EstimateModels(ctx, m.returns, m.factors, [][]string{c.names}, methods, twopass.Options{Excess: true, SkipTests: true, Engine: run})
	}
	return fits, periods, err
}

// replicate fits the sample, and for the tests of power the same with each premium taken out.
func (c twoPassTrial) replicate(r *replication, limits []*twopass.Fit) error {
	w := r.scratch()
	rows := c.draw(r, w, len(c.frame.calendar), c.Freedom)
	all, k := []fitted{c.fit(r, rows, c.SkipTests)}, len(c.names)
	for j := 0; c.Power && j <= k; j++ {
		shifted := mat.DenseCopyOf(rows)
		for i, x := range c.x.RawRowView(j) {
			floats.AddConst(-x*limits[0].Coefficients[j].Estimate, shifted.RawRowView(k+i))
		}
		all = append(all, c.fit(r, shifted, true))
	}
	r.data = all
	return w.Err
}

func (c twoPassTrial) fit(r *replication, rows *mat.Dense, skipTests bool) fitted {
	m, err := c.market(c.frame, rows)
	found := fitted{make([]*twopass.Fit, len(c.methods)), slices.Repeat([]error{err}, len(c.methods))}
	if err != nil {
		return found
	}
	opts := twopass.Options{Model: c.names, Excess: true, SkipTests: skipTests, Engine: r.engine}
	if fits, err := twopass.EstimateModels(r.ctx, m.returns, m.factors, [][]string{c.names}, c.methods, opts); err == nil {
		return fitted{fits, found.errs}
	}
	for i, method := range c.methods { // one's failure is not the others'
		opts.Method = method
		found.fits[i], found.errs[i] = twopass.Estimate(r.ctx, m.returns, m.factors, opts)
	}
	return found
}

// addMethod takes the scale from the limit's standard errors to this case's.
func (c twoPassTrial) addMethod(t *trial, i int, limit *twopass.Fit, scale float64) {
	robust := c.methods[i] <= twopass.GLS && (c.Alphas || c.ErrorSpread > 0)
	t.estimator(c.methods[i].String(), func(r *replication) error {
		all := r.data.([]fitted)
		for _, f := range all {
			if f.errs[i] != nil {
				return f.errs[i]
			}
		}
		for j, own := range all[0].fits[i].Coefficients {
			if r.coefficient(own, limit.Coefficients[j].Estimate); robust {
				r.record(own.SEBy[twopass.Misspecified])
			}
			if c.Power {
				null := all[1+j].fits[i].Coefficients[j]
				r.recordIf(null.P < 0.05)
				r.record(math.Abs(own.T), math.Abs(null.T))
			}
		}
		return nil
	})
	for _, truth := range limit.Coefficients {
		se := t.coefficient(truth.Name, truth.Estimate)
		t.exact(truth.Name, "asymptotic_se", scale*truth.SE)
		if t.figure(truth.Name, "rmse_of_se", formula{Kind: rootKind, Column: se, Centre: scale * truth.SE}); robust {
			t.exact(truth.Name, "asymptotic_misspecified_se", scale*truth.SEBy[twopass.Misspecified])
			t.mean(truth.Name, "misspecified_se")
		}
		if c.Power {
			t.mean(truth.Name, "size")
			t.figure(truth.Name, "power", formula{Kind: powerKind, Column: t.column(), Null: t.column()})
		}
	}
}

func (c twoPassTrial) addTests(t *trial) {
	if c.SkipTests {
		return
	}
	t.estimator("tests", func(r *replication) error {
		own := r.data.([]fitted)[0]
		i := slices.IndexFunc(own.errs, func(err error) bool { return err == nil })
		if i < 0 {
			return own.errs[0]
		}
		for _, name := range specificationTests {
			j := slices.IndexFunc(own.fits[i].Tests, func(test engine.Test) bool { return test.Name == name })
			if j < 0 {
				return fmt.Errorf("there is no test %s: %s", name, own.fits[i].Untested)
			}
			r.recordIf(own.fits[i].Tests[j].P < 0.05)
		}
		return nil
	})
	for _, name := range specificationTests {
		t.mean(name, "rejections")
	}
}
