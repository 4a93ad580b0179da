package main

import (
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// A meter shows the progress of one stage after another on a terminal. A stage that is over quickly shows nothing.
type meter struct {
	label   string
	started time.Time
	bar     *progressbar.ProgressBar
}

// stage ends the stage before, and starts one.
func (m *meter) stage(label string) {
	m.clear()
	m.label, m.started = label, time.Now()
}

// callback returns the function for the library to call, or nil if standard error is not a terminal.
func (m *meter) callback() func(done, total int64) {
	if !term.IsTerminal(int(os.Stderr.Fd())) {
		return nil
	}
	return func(done, total int64) {
		if total <= 0 || time.Since(m.started) < 200*time.Millisecond {
			return
		}
		if m.bar == nil {
			const steps = 1000
			m.bar = progressbar.NewOptions(steps, progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetDescription(m.label),
				progressbar.OptionSetPredictTime(false), progressbar.OptionSetElapsedTime(false), progressbar.OptionThrottle(50*time.Millisecond))
		}
		// A full bar would stay finished, and a stage may be several calls.
		_ = m.bar.Set64(min(m.bar.GetMax64()*done/total, m.bar.GetMax64()-1))
	}
}

// clear wipes the bar. Its errors, like those of drawing it, are no reason to fail a run.
func (m *meter) clear() {
	if m.bar != nil {
		_ = m.bar.Clear()
		m.bar = nil
	}
}
