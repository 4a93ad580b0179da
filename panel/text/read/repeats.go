package read

import "math"

// A merger settles the rows that give a series a second value for one period.
type merger struct {
	rule           Repeats
	equal, unequal int
	means          map[*float64]mean // of the slots that have had more than one value
}

// A mean stays exact while its values are equal, since it sums their distances from the first.
type mean struct {
	first, distances float64
	count            int
}

// merge puts a row's value in its slot, and reports false for a conflict that the rule does not settle.
func (m *merger) merge(slot *float64, x float64) bool {
	switch {
	case math.IsNaN(x):
		return true
	case math.IsNaN(*slot):
		*slot = x
		return true
	case m.rule == MeanRepeat:
		m.average(slot, x)
		return true
	case *slot == x:
		m.equal++
		return true
	}
	m.unequal++
	if m.rule == LastRepeat {
		*slot = x
	}
	return m.rule != RefuseRepeats
}

func (m *merger) average(slot *float64, x float64) {
	if m.means == nil {
		m.means = map[*float64]mean{}
	}
	own, known := m.means[slot]
	if !known {
		own = mean{first: *slot, count: 1}
	}
	if x == own.first {
		m.equal++
	} else {
		m.unequal++
	}
	own.distances += x - own.first
	own.count++
	m.means[slot] = own
	*slot = own.first + own.distances/float64(own.count)
}

func (j *job) noteRepeats(m *merger) {
	j.report.Repeated += m.equal
	if m.unequal > 0 {
		j.note("values that differ from an earlier row's for the same period, of which the %v is kept: %d",
			m.rule, m.unequal)
	}
}
