package sdf

import (
	"context"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/panel"
)

// A Variant is a fit's model on other blocks, which cover the periods From to To. It has either coefficients or an error.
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
	rule, mark := infer.NewBlocks(m.window), w.Mark()
	for start := 0; start+m.window <= len(m.blocks); start++ {
		w.Release(mark)
		var own Fit
		p, err := pool(w, all, start, m.window, m.first())
		if err == nil {
			_, err = m.infer(&own, p, rule)
		}
		v := Variant{From: m.blockPeriods(start)[0], To: m.blockPeriods(start + m.window - 1)[m.length-1], Coefficients: own.Coefficients}
		if err != nil {
			v.Coefficients, v.Err = nil, m.notIdentified(err)
		}
		fit.Windows = append(fit.Windows, v)
	}
}

// addOffsets fits the models again with the blocks starting in each later period of the first.
func (j *job) addOffsets(ctx context.Context, fits []*Fit) error {
	for _, fit := range fits {
		fit.Offsets = []Variant{{From: fit.Sample.From, To: fit.Sample.To, Coefficients: fit.Coefficients}}
	}
	for _, s := range j.specs {
		s.window, s.lags = 0, nil
	}
	for offset := 1; offset < j.length; offset++ {
		periods := j.periods[offset:]
		whole := max(len(periods)/j.length*j.length, min(j.length, len(periods)))
		moments, designs, shared := j.prepare(ctx, periods)
		if err := ctx.Err(); err != nil {
			return err
		}
		for i, fit := range fits {
			v := Variant{From: periods[0], To: periods[whole-1], Err: shared}
			if shared == nil {
				var other *Fit
				if other, v.Err = moments.fitModel(j.run, designs[i]); v.Err == nil {
					v.Coefficients = other.Coefficients
				}
			}
			fit.Offsets = append(fit.Offsets, v)
		}
	}
	return nil
}
