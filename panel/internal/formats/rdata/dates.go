package rdata

import (
	"fmt"
	"math"
	"sync"
	"time"

	"github.com/apm/apm/panel/internal/source"
)

// dateName is that of the column that a time series gets for its dates.
const dateName = "date"

var spellDay = source.SpellDays(1970)

// speller returns nil unless the class of a vector makes its numbers dates.
func speller(o *object) func(float64) string {
	switch {
	case !o.isNumbers():
		return nil
	case o.inherits("Date"):
		return spellDay
	case o.inherits("POSIXct"):
		return spellInstants(o.attribute("tzone").text(0))
	case o.inherits("yearmon"):
		return spellYears(12)
	case o.inherits("yearqtr"):
		return spellYears(4)
	}
	return nil
}

// spellInstants looks the zone up only when it is needed.
func spellInstants(zoneName string) func(float64) string {
	zone := sync.OnceValue(func() *time.Location { return source.Zone(zoneName) })
	return func(seconds float64) string { return source.SpellInstant(seconds, zone()) }
}

// spellYears returns the Spell of years whose fractions are months or quarters, or nil for other parts of a year.
func spellYears(perYear float64) func(float64) string {
	const slack, lastYear = 1e-4, 9999
	form, known := map[float64]string{12: "%04d-%02d", 4: "%04dQ%d"}[perYear]
	if !known {
		return nil
	}
	return func(years float64) string {
		if !(years >= 0 && years <= lastYear) {
			return fmt.Sprintf("the year %g", years)
		}
		count := int(years*perYear + slack)
		return fmt.Sprintf(form, count/int(perYear), count%int(perYear)+1)
	}
}

// addDates adds those of a time series.
func (t *table) addDates(series *object) error {
	if !series.inherits("zoo") {
		return t.addRegularDates(series.attribute("tsp"))
	}
	index := series.attribute("index")
	if index == null {
		return damaged("a time series has no dates")
	}
	if err := t.addColumn(dateName, index); err != nil {
		return err
	}
	dates := &t.columns[len(t.columns)-1]
	frequency := series.attribute("frequency")
	switch {
	case series.inherits("xts"):
		dates.Spell = extensibleSpeller(series, index)
	case dates.Spell == nil && frequency.isNumbers() && frequency.length == 1:
		dates.Spell = spellYears(frequency.number(0))
	}
	return nil
}

// addRegularDates takes the start, the end and the frequency of a ts.
func (t *table) addRegularDates(span *object) error {
	if !span.isNumbers() || span.length != 3 || math.IsNaN(span.number(0)) {
		return damaged("a time series has no dates")
	}
	start := span.number(0)
	perYear := span.number(2)
	spell := spellYears(perYear)
	if spell == nil && perYear != 1 {
		return fmt.Errorf("%w: it is a time series (ts) with %g periods in a year, which does not say their dates; "+
			"save it as a data frame with a column of dates", source.ErrFormat, perYear)
	}
	t.add(source.Column{Name: dateName, Spell: spell}, newVector(sequence(realType, t.rows, start, 1/perYear)))
	return nil
}

// extensibleSpeller is for an xts, whose index counts seconds whatever its class. Old versions note that class and the
// zone on the series, and not on the index.
func extensibleSpeller(series, index *object) func(float64) string {
	find := func(name, oldName string) *object {
		for _, o := range []*object{index.attribute(name), series.attribute(name)} {
			if o != null {
				return o
			}
		}
		return series.attribute(oldName)
	}
	class := find("tclass", ".indexCLASS")
	var spell func(float64) string
	switch {
	case class.has("yearmon"):
		spell = spellYears(12)
	case class.has("yearqtr"):
		spell = spellYears(4)
	default:
		return spellInstants(find("tzone", ".indexTZ").text(0))
	}
	return func(seconds float64) string {
		// It is the first midnight of a month in some zone, and so a week later is well within that month.
		const week, meanYear = 7 * source.SecondsPerDay, 365.2425 * source.SecondsPerDay
		return spell(1970 + (seconds+week)/meanYear)
	}
}
