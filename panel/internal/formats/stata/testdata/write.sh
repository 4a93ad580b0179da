# Writes the files here, with libreadstat and pandas. Run it with bash, in this folder.
set -eu
write=$(mktemp)
trap 'rm $write' EXIT
cc -o "$write" ../../testdata/write.c -lreadstat

numbers() {
	echo b,i,l,f,d
	echo -127,-32767,-2147483647,-1.7e38,-8.9e307
	echo 100,32740,2147483620,1.7e38,8.9e307
	echo 0,258,16909060,0.1,0.30000000000000004
	for code in '' {a..z}; do echo "$code,$code,$code,$code,$code"; done
}
for version in 113 114 115 117 118 119; do
	numbers | "$write" numbers_$version.dta $version b i l f d
done
for version in 117 118 119; do
	printf 'n,a,b\n1,one,two\n2,,three\n3,one,one\n4,%s,\n' "$(printf %3000s '' | tr ' ' x)" |
		"$write" long_${version}readstat.dta $version l L L
done
numbers | head -n 2 | "$write" old_111.dta 111 b i l f d

"$write" dates_118.dta 118 l:%td l:%d l:%-tdCCYY-NN-DD l:%-dD_m_Y d:%tcHH:MM d:%tC i:%tw f:%-tmCCYY i:%tq i:%th i:%ty \
	i:%tg i:%tbnyse s4:%td <<'END'
td,d,details,old,tc,tC,tw,tm,tq,th,ty,tg,tb,text
0,0,14640,14640,86399999,1798848026999,51,42,14,7,1963,7,1,a
-1,-1,-12238,-12238,-1,1798848027000,52,-1,-1,-1,2500,-1,2,b
,,,,1e300,0,-1,1e9,,,19637,,,
END
"${APM_PYTHON:-python3}" write.py
