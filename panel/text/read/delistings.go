package read

import (
	"math"
	"strings"
)

// delistings are the columns that tell of a stock's exit. A column is -1 if it is not used.
type delistings struct {
	delistingReturn int // DLRET
	delistingCode   int // DLSTCD
	exchange        int // EXCHCD
	delistedOn      int // DLSTDT
	paidOn          int // DLPDT
	dailyFlag       int // DlyDelFlg
	monthlyFlag     int // MthDelFlg
	shumway         bool
}

var (
	noDelistings = delistings{
		delistingReturn: -1,
		delistingCode:   -1,
		exchange:        -1,
		delistedOn:      -1,
		paidOn:          -1,
		dailyFlag:       -1,
		monthlyFlag:     -1,
	}
	delistingColumns = []string{"dlret", "dlstcd", "dlstdt", "dlpdt", "dlydelflg", "mthdelflg"}
)

// The returns that Shumway's rule gives a stock that is dropped for cause.
const (
	nasdaqLoss = -0.55
	otherLoss  = -0.30
)

// firstExitCode is the least DLSTCD of a stock that no longer trades.
const firstExitCode = 200

// isForCause reports whether a DLSTCD is that of a stock dropped for poor performance.
func isForCause(code float64) bool { return code == 500 || code >= 520 && code <= 584 }

// findDelistingMarks adds the columns that are read if they are there.
func (l *layout) findDelistingMarks(h *header) {
	if !l.long {
		return
	}
	l.monthlyFlag = h.named("mthdelflg")
	if l.common != nil {
		l.delistingCode = h.named("dlstcd")
		l.dailyFlag = h.named("dlydelflg")
	}
	if l.shumway {
		l.delistedOn = h.named("dlstdt")
		l.paidOn = h.named("dlpdt")
	}
}

// A listing is what a row's codes say of its stock.
type listing uint8

const (
	hasCodes listing = 1 << iota
	commonStock
	onExchange // one of the three
	onNasdaq
	waits // for the codes of the row before
)

// applyDelistings adds the delisting returns of a batch, and screens it.
func (w *longParser) applyDelistings(going *pass, p *part) {
	f := &w.facts
	f.delistingReturns = going.optional(f.delistingReturns, w.delistingReturn, &w.numbers)
	f.delistingCodes = going.optional(f.delistingCodes, w.delistingCode, &w.plain)
	f.exchanges = going.optional(f.exchanges, w.exchange, &w.plain)
	if w.shumway || w.common != nil {
		p.listings = make([]listing, p.rows)
	}
	if w.delistings == noDelistings {
		w.screenCommon(going, p)
		return
	}
	for row := 0; row < going.sound; row++ {
		w.applyDelisting(going, p, row)
	}
}

// screenCommon is applyDelisting for a file that tells of no delistings, where a verdict settles nearly every row.
func (w *longParser) screenCommon(going *pass, p *part) {
	returns := p.values[returnField]
	for row, v := range w.facts.verdicts[:going.sound] {
		switch {
		case v&notCommon == 0:
			p.listings[row] = hasCodes | commonStock
		case v&noCodes != 0:
			w.applyDelisting(going, p, row)
		default:
			p.listings[row] = hasCodes
			p.removeUncommon(&returns[row])
		}
	}
}

// applyDelisting does so for one row. A row that needs the codes of its stock's row
// before, which may be anywhere in the file, is left to settleDelistings.
func (w *longParser) applyDelisting(going *pass, p *part, row int) {
	v := w.facts.verdicts[row]
	value := &p.values[returnField][row]
	delisting := at(w.facts.delistingReturns, row)
	code := at(w.facts.delistingCodes, row)
	fills := w.shumway && isForCause(code) && (math.IsNaN(delisting) || w.isPartMonth(going, row))
	changed := w.compound(value, delisting)
	if changed || fills {
		p.delisted++
	}
	if v&unpaid != 0 {
		p.unpaid++
	}
	if p.listings == nil {
		return
	}
	own := newListing(v, at(w.facts.exchanges, row))
	if v&notCommon != 0 || fills && own&onExchange == 0 {
		marked := !math.IsNaN(delisting) || code >= firstExitCode || v&flagged != 0
		returnWithoutCodes := own&hasCodes == 0 && !math.IsNaN(*value)
		if marked || returnWithoutCodes {
			if p.exits == nil {
				p.exits = map[int]exit{}
			}
			p.exits[row] = exit{marked: marked, fills: fills}
			p.listings[row] = own | waits
			return
		}
	}
	p.listings[row] = own
	w.finishRow(p, row, own, fills)
}

// compound adds a delisting return to a value, either of which may be missing, and reports whether that changed it.
func (l *layout) compound(value *float64, delisting float64) bool {
	switch {
	case math.IsNaN(delisting) || delisting == 0 && !math.IsNaN(*value):
		return false
	case math.IsNaN(*value):
		*value = delisting
	default:
		*value = *value + delisting + *value*delisting/l.unit
	}
	return true
}

// finishRow does what depends on a stock's codes.
func (l *layout) finishRow(p *part, row int, codes listing, fills bool) {
	value := &p.values[returnField][row]
	if fills {
		loss := otherLoss
		if codes&onNasdaq != 0 {
			loss = nasdaqLoss
		}
		l.compound(value, loss*l.unit)
		p.filled++
	}
	if codes&commonStock == 0 {
		p.removeUncommon(value)
	}
}

func (p *part) removeUncommon(value *float64) {
	if !math.IsNaN(*value) {
		*value = math.NaN()
		p.uncommon++
	}
}

// newListing returns what a row's own codes say.
func newListing(v verdict, exchange float64) (own listing) {
	switch {
	case v&notCommon == 0:
		own = hasCodes | commonStock
	case v&noCodes == 0:
		own = hasCodes
	}
	switch exchange { // 30 more is the same exchange, for a stock traded when issued
	case 1, 2, 31, 32:
		own |= onExchange
	case 3, 33:
		own |= onExchange | onNasdaq
	}
	return own
}

// isFlag reports whether one of CIZ's flags marks a delisting.
func isFlag(field []byte) bool {
	flag := unquote(field)
	return len(flag) == 1 && flag[0] != '.' && !strings.EqualFold(string(flag), "N")
}

// isPartMonth reports whether DLRET is only the return up to the last trade, as it is if no payment came after that.
func (l *layout) isPartMonth(going *pass, row int) bool {
	var dates [2]stamp
	for i, column := range []int{l.delistedOn, l.paidOn} {
		if column < 0 {
			return false
		}
		field := unquote(going.field(row, column))
		if string(field) == "0" || l.plain.isMissing(field) {
			return false
		}
		var cause error
		dates[i], cause = l.dates.parse(field)
		if cause != nil {
			going.fail(row, column, cause)
			return false
		}
	}
	// An ambiguous pair must say so whichever way it is read.
	readable := false
	for reading, delisted := range dates[0].readings {
		paid := dates[1].readings[reading]
		if delisted.IsZero() || paid.IsZero() {
			continue
		}
		if paid.Compare(delisted) > 0 {
			return false
		}
		readable = true
	}
	return readable
}
