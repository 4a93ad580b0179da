package job

import (
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// A Meter shows the progress of one stage after another on a terminal. A stage that is over quickly shows nothing.
type Meter struct {
	label   string
	started time.Time
	bar     *progressbar.ProgressBar
}

// Stage ends the stage before, and starts one.
func (m *Meter) Stage(label string) {
	m.Clear()
	m.label = label
	m.started = time.Now()
}

// Callback returns the function for the library to call, or nil if standard error is not a terminal.
func (m *Meter) Callback() func(done, total int64) {
	if !term.IsTerminal(int(os.Stderr.Fd())) {
		return nil
	}
	return m.show
}

func (m *Meter) show(done, total int64) {
	const steps = 1000
	if total <= 0 || time.Since(m.started) < 200*time.Millisecond {
		return
	}
	if m.bar == nil {
		m.bar = progressbar.NewOptions(steps,
			progressbar.OptionSetWriter(os.Stderr),
			progressbar.OptionSetDescription(m.label),
			progressbar.OptionSetPredictTime(false),
			progressbar.OptionSetElapsedTime(false),
			progressbar.OptionThrottle(50*time.Millisecond),
		)
	}
	// A full bar would stay finished, and a stage may be several calls.
	_ = m.bar.Set64(min(steps*done/total, steps-1))
}

// Clear wipes the bar. Its errors, like those of drawing it, are no reason to fail a run.
func (m *Meter) Clear() {
	if m.bar != nil {
		_ = m.bar.Clear()
		m.bar = nil
	}
}
