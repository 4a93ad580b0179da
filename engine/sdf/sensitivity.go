package sdf

import (
	"context"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/panel"
)

// A Variant is a fit's model on other blocks, which cover the periods From to To.
// It has either coefficients or an error.
type Variant struct {
	From, To     panel.Period
	Coefficients []engine.Coefficient
	Err          error
}

// addWindows pools each run of blocks by itself.
func (m *model) addWindows(w *work.Scratch, fit *Fit, all terms) {
	if m.window == 0 {
		return
	}
	rule := infer.NewBlocks(m.window)
	mark := w.Mark()
	for start := 0; start+m.window <= len(m.blocks); start++ {
		w.Release(mark)
		last := start + m.window - 1
		v := Variant{From: m.blockPeriods(start)[0], To: m.blockPeriods(last)[m.length-1]}
		v.Coefficients, v.Err = m.fitWindow(w, all, start, rule)
		fit.Windows = append(fit.Windows, v)
	}
}

func (m *model) fitWindow(w *work.Scratch, all terms, start int, rule infer.Blocks) ([]engine.Coefficient, error) {
	p, err := pool(w, all, start, m.window, m.first())
	if err != nil {
		return nil, m.notIdentified(err)
	}
	var fit Fit
	if _, err := m.infer(&fit, p, rule); err != nil {
		return nil, m.notIdentified(err)
	}
	return fit.Coefficients, nil
}

// addOffsets fits the models again with the blocks starting in each later period of the first.
func (j *job) addOffsets(ctx context.Context, fits []*Fit) error {
	for _, fit := range fits {
		fit.Offsets = []Variant{{From: fit.Sample.From, To: fit.Sample.To, Coefficients: fit.Coefficients}}
	}
	for _, s := range j.specs { // an offset may have fewer blocks than these need
		s.window = 0
		s.lags = nil
	}
	for offset := 1; offset < j.length; offset++ {
		periods := j.periods[offset:]
		covered := len(periods)
		if covered >= j.length {
			covered -= covered % j.length
		}
		moments, designs, errOfAll := j.prepare(ctx, periods)
		if err := ctx.Err(); err != nil {
			return err
		}
		for i, fit := range fits {
			v := Variant{From: periods[0], To: periods[covered-1], Err: errOfAll}
			if errOfAll == nil {
				v.Coefficients, v.Err = moments.coefficients(j.run, designs[i])
			}
			fit.Offsets = append(fit.Offsets, v)
		}
	}
	return nil
}

// coefficients is fitModel for those alone.
func (m *Moments) coefficients(run *prepare.Run, d *design) ([]engine.Coefficient, error) {
	fit, err := m.fitModel(run, d)
	if err != nil {
		return nil, err
	}
	return fit.Coefficients, nil
}
