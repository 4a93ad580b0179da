package runner

// A Trial is one case: a way to draw data, and the estimators that are tried on them.
type Trial struct {
	// Design is the one that it belongs to.
	Design *Design
	// Draw sets a replication's Data. If it fails, so does every estimator.
	Draw func(r *Replication) error

	title string
	// key chooses the streams, so that a case draws the same data whatever others run beside it.
	key  [2]uint64
	arms []arm
}

// An arm is an estimator, which records its findings in the columns from first up to end.
type arm struct {
	name       string
	first, end int
	estimate   func(r *Replication) error
}

// Estimator adds one. The columns and the figures that are added up to the next are its own,
// and estimate must record a value for each of those columns in turn.
func (t *Trial) Estimator(name string, estimate func(r *Replication) error) {
	columns := t.Design.columns
	t.arms = append(t.arms, arm{name: name, first: columns, end: columns, estimate: estimate})
}

func (t *Trial) lastArm() *arm { return &t.arms[len(t.arms)-1] }

// Column adds one, and returns its number.
func (t *Trial) Column() int {
	column := t.Design.columns
	t.Design.columns++
	t.lastArm().end = t.Design.columns
	return column
}

func (t *Trial) figure(quantity, statistic string, f formula) {
	f.Label = Label{Case: t.title, Estimator: t.lastArm().name, Quantity: quantity, Statistic: statistic}
	t.Design.formulas = append(t.Design.formulas, f)
}

// Exact adds a figure that is not simulated.
func (t *Trial) Exact(quantity, statistic string, value float64) {
	t.figure(quantity, statistic, formula{Kind: exactKind, Centre: value})
}

// Mean adds a column, which it returns, and the figure that is its mean.
func (t *Trial) Mean(quantity, statistic string) (column int) {
	column = t.Column()
	t.figure(quantity, statistic, formula{Kind: meanKind, Column: column, Scale: 1})
	return column
}

// RootMeanSquare adds the figure that is a column's, about a centre.
func (t *Trial) RootMeanSquare(quantity, statistic string, column int, centre float64) {
	t.figure(quantity, statistic, formula{Kind: rootKind, Column: column, Centre: centre})
}

// Power adds two columns, for a test's statistic and for the same where its hypothesis is true,
// and the figure that is the test's power at a size of exactly 5%.
func (t *Trial) Power(quantity, statistic string) {
	column := t.Column()
	null := t.Column()
	t.figure(quantity, statistic, formula{Kind: powerKind, Column: column, Null: null})
}

// Coefficient adds the columns of [Replication.RecordCoefficient], and their figures.
// It returns the column of the standard error.
func (t *Trial) Coefficient(name string, truth float64) (se int) {
	t.Exact(name, "truth", truth)
	estimate := t.Mean(name, "mean")
	t.figure(name, "bias", formula{Kind: meanKind, Column: estimate, Centre: truth, Scale: 1})
	t.RootMeanSquare(name, "rmse", estimate, truth)
	se = t.Mean(name, "se")
	t.Mean(name, "coverage")
	return se
}
