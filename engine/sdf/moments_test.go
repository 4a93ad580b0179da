package sdf_test

import (
	"context"
	"fmt"
	"math"
	"testing"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/internal/testkit/plain"
	"github.com/apm/apm/panel"
)

func newMoments(t *testing.T, periods []panel.Period, length int) *sdf.Moments {
	m, err := sdf.NewMoments(periods, length)
	testkit.Must(t, err)
	return m
}

func TestMomentsAddAcrossStocks(t *testing.T) {
	market := simulate(t, 8, 600, 140, 3)
	calendar := market.Returns.Periods()
	streamed, batched := newMoments(t, calendar[10:], 20), newMoments(t, calendar[10:], 20)
	var rest []panel.Series
	for i := range market.Returns.Len() {
		if s := market.Returns.Series(i); i%3 == 0 {
			testkit.Must(t, streamed.AddAsset(s.Name, calendar[s.Start], s.Values))
		} else {
			rest = append(rest, s)
		}
	}
	others, err := panel.New(calendar, rest)
	testkit.Must(t, err)
	testkit.Must(t, batched.AddPanel(t.Context(), others, engine.Options{}))
	testkit.Must(t, streamed.Merge(batched))
	for _, opts := range []sdf.Options{{}, {Gross: true, Model: []string{"SMB"}}} {
		opts.From, opts.BlockLength = calendar[10], 20
		fit, err := streamed.Fit(t.Context(), market.Factors, opts)
		testkit.Must(t, err)
		sameFit(t, fit, estimate(t, market, opts))
	}
}

func TestMomentsByHand(t *testing.T) {
	for _, first := range []panel.Period{panel.Month(2000, 1), panel.Day(2000, 1, 3)} {
		m := newMoments(t, panel.Range(first, 7), 2)
		testkit.Must(t, m.AddAsset("a", first, []float64{1, 2, math.NaN(), 3}))
		testkit.Must(t, m.AddAsset("b", first, []float64{3, 0, 1, 1, 2}))
		testkit.Must(t, m.AddAsset("late", first.Add(6), []float64{1, 1}))
		var got string
		for b, block := range m.Blocks() {
			sum, gram := m.Sums(b)
			got += fmt.Sprintln(block.Assets, sum, plain.Flat(gram))
		}
		if want := "2 [4 2] [10 2 2 4]\n1 [1 1] [1 1 1 1]\n0 [0 0] [0 0 0 0]\n"; got != want {
			t.Errorf("got\n%swant\n%s", got, want)
		}
	}
}

func TestAFailedCallLeavesMomentsUnchanged(t *testing.T) {
	market := simulate(t, 9, 100, 60, 1)
	calendar := market.Returns.Periods()
	m := newMoments(t, calendar, 2)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	cancelling := engine.Options{Threads: 1, Progress: func(_, _ int64) { cancel() }}
	testkit.Is(t, m.AddPanel(ctx, market.Returns, cancelling), context.Canceled)
	testkit.Is(t, m.AddPanel(t.Context(), nil, engine.Options{}), panel.ErrInvalid)
	testkit.Is(t, m.AddAsset("a", calendar[0], []float64{1, 1, math.Inf(1)}), panel.ErrInvalid, "of a is infinite")
	testkit.Is(t, m.AddAsset("a", panel.Year(2000), []float64{1, 1}), panel.ErrFrequency)
	testkit.Is(t, m.Merge(newMoments(t, calendar, 3)), engine.ErrOptions, "cannot merge")
	testkit.Is(t, m.Merge(newMoments(t, calendar[2:], 2)), engine.ErrOptions, "cannot merge")
	testkit.Is(t, m.Merge(new(sdf.Moments)), engine.ErrOptions, "NewMoments")
	for _, block := range m.Blocks() {
		if block.Assets != 0 {
			t.Fatalf("%+v", block)
		}
	}
	for _, opts := range []sdf.Options{{BlockLength: 30}, {From: calendar[1]}, {To: calendar[58]}} {
		_, err := m.Fit(t.Context(), market.Factors, opts)
		testkit.Is(t, err, engine.ErrOptions, "blocks of 2 periods from 2000-01 to 2004-12")
	}
	_, err := sdf.NewMoments([]panel.Period{calendar[0], calendar[2]}, 1)
	testkit.Is(t, err, panel.ErrInvalid, "consecutive")
}
