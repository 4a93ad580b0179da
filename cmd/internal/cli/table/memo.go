package table

import "github.com/apm/apm/panel"

// A memo remembers a function of periods, which a long table asks for millions of times.
// It is indexed by the period's number, since a map would cost more than the rest of a row of Parquet.
type memo[T any] struct {
	compute func(panel.Period) T
	slots   []slot[T]
}

type slot[T any] struct {
	period panel.Period
	value  T
}

// memoSlots are the days of 179 years. Periods that are further apart share a slot.
const memoSlots = 1 << 16

func (m *memo[T]) of(period panel.Period) T {
	if m.slots == nil {
		m.slots = make([]slot[T], memoSlots)
	}
	s := &m.slots[period.Sub(panel.Period{})&(memoSlots-1)]
	if s.period != period {
		*s = slot[T]{period, m.compute(period)}
	}
	return s.value
}
