package maturity

import (
	"fmt"
	"strings"
	"testing"
)

func TestNames(t *testing.T) {
	for _, c := range []struct {
		names         string
		unit          Unit
		want, warning string
	}{
		{"SVENY01;SVENY10", Detect, "[12 120]", ""},
		{"SVENY01;SVENY10", Months, "[1 10]", ""},
		{"DGS3MO;DGS1;DGS10", Detect, "[3 12 120]", "like DGS3MO are par yields"},
		{"SVENPY05", Detect, "[60]", "par yields"},
		{"SVENF05", Detect, "[60]", "forward rates"},
		{"3 Mo;7 Yr", Detect, "[3 84]", "par yields"},
		{"3m;6m;1;30", Detect, "[3 6 1 30]", "30 months; give --years"},
		{"3m;1;30", Years, "[3 12 360]", ""},
		{"12;60", Detect, "[12 60]", "--years"},
		{"12;60", Months, "[12 60]", ""},
		{"X12;X120", Detect, "[12 120]", ""},
		{"RIFLGFCM03_N.B;H15/H15/RIFLGFCY10_N.B", Detect, "[3 120]", "par yields"},
		{"ZC025YR;ZC3000YR", Detect, "[3 360]", ""},
		{"BBSIS.D.I.ZST.ZI.EUR.S1311.B.A604.R07XX.R.A.A._Z._Z.A", Detect, "[84]", ""},
		{"YC.B.U2.EUR.4F.G_N_A.SV_C_YM.SR_1Y6M;Spot rate, 10-year maturity", Detect, "[18 120]", ""},
		{"YC.B.U2.EUR.4F.G_N_A.SV_C_YM.IF_3M", Detect, "[3]", "forward rates"},
		{"Yield at 3-month constant maturity", Detect, "[3]", "par yields"},
		{"365d;730 days;365 weeks", Years, "[12 24 84]", ""},
		{"30;91;365", Detect, "[30 91 365]", "--days"},
		{"year_2;month_3;0,5y", Detect, "[24 3 6]", ""},
	} {
		months, warnings, err := Read(strings.Split(c.names, ";"), c.unit)
		said := strings.Join(warnings, "")
		warnedRightly := strings.Contains(said, c.warning) && (said == "") == (c.warning == "")
		if fmt.Sprint(months) != c.want || err != nil || !warnedRightly {
			t.Errorf("%s: got %v, %q, %v", c.names, months, said, err)
		}
	}
	for _, name := range []string{"level", "0", "101y", "DGS120", "5y in 5y", "S5M1", "FZCY100D", "1825"} {
		if months, _, err := Read([]string{name}, Detect); err == nil {
			t.Errorf("%s is read as %v", name, months)
		}
	}
}
