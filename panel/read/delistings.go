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

// applyDelisting adds a row's delisting return, and screens it. A row that needs the codes of its stock's row
// before, which may be anywhere in the file, is left to settleDelistings.
func (r *rowReader) applyDelisting(p *part, common bool) {
	delisting := r.number(r.delistingReturn, &r.numbers)
	code := r.number(r.delistingCode, &r.plain)
	fills := r.shumway && isForCause(code) && (math.IsNaN(delisting) || r.isPartMonth())
	changed := r.compound(&p.values[r.row], delisting)
	if changed || fills {
		p.delisted++
	}
	if r.monthlyFlag >= 0 && string(unquote(r.field(r.monthlyFlag))) == "G" {
		p.unpaid++
	}
	if p.listings == nil {
		return
	}
	own := r.listing(common)
	if !common || fills && own&onExchange == 0 {
		marked := !math.IsNaN(delisting) || code >= firstExitCode ||
			r.isFlagged(r.dailyFlag) || r.isFlagged(r.monthlyFlag)
		returnWithoutCodes := own&hasCodes == 0 && !math.IsNaN(p.values[r.row])
		if marked || returnWithoutCodes {
			if p.exits == nil {
				p.exits = map[int]exit{}
			}
			p.exits[r.row] = exit{marked: marked, fills: fills}
			p.listings[r.row] = own | waits
			return
		}
	}
	p.listings[r.row] = own
	r.finishRow(p, r.row, own, fills)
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
	if fills {
		loss := otherLoss
		if codes&onNasdaq != 0 {
			loss = nasdaqLoss
		}
		l.compound(&p.values[row], loss*l.unit)
		p.filled++
	}
	if codes&commonStock == 0 && !math.IsNaN(p.values[row]) {
		p.values[row] = math.NaN()
		p.uncommon++
	}
}

// listing reads the row's own codes.
func (r *rowReader) listing(common bool) (own listing) {
	var wordsOnly numberReader // a single letter is a code here, and not a missing one
	switch {
	case common:
		own = hasCodes | commonStock
	case !wordsOnly.isMissing(unquote(r.field(r.common[0].column))):
		own = hasCodes
	}
	switch r.number(r.exchange, &r.plain) { // 30 more is the same exchange, for a stock traded when issued
	case 1, 2, 31, 32:
		own |= onExchange
	case 3, 33:
		own |= onExchange | onNasdaq
	}
	return own
}

// isFlagged reports whether one of CIZ's flags marks a delisting.
func (r *rowReader) isFlagged(column int) bool {
	flag := unquote(r.field(column))
	return len(flag) == 1 && flag[0] != '.' && !strings.EqualFold(string(flag), "N")
}

// isPartMonth reports whether DLRET is only the return up to the last trade, as it is if no payment came after that.
func (r *rowReader) isPartMonth() bool {
	var dates [2]stamp
	for i, column := range []int{r.delistedOn, r.paidOn} {
		field := unquote(r.field(column))
		if string(field) == "0" || r.plain.isMissing(field) {
			return false
		}
		var cause error
		dates[i], cause = r.dates.parse(field)
		if cause != nil {
			r.err = r.records.fault(r.row, r.names[column], cause)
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
