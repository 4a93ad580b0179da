# Writes the tables in the present folder with libreadstat and its command.
set -eu
cc -o write "$(dirname "$0")/write.c" -lreadstat
for version in 113 115 119; do
	./write crsp_readstat$version.dta $version l l:%td b b f f d i d <crsp.csv
done
for kind in sas32 sas64 sas32-rle sas64-rle; do
	./write crsp_$kind.sas7bdat $kind d d:YYMMDDN d d d d d d d <crsp.csv
done
./write factors_sas64-rle.sas7bdat sas64-rle d:MONYY d d d <factors.csv
./write traits_sas64-rle.sas7bdat sas64-rle s12 d:E8601DA d d <traits.csv
./write numbers.dta 118 l l b b d d d i d < <(sed -E 's/-([0-9]{2})-([0-9]{2}),/\1\2,/; s/,[A-Z],/,,/g' crsp.csv)
readstat numbers.dta crsp_command.sas7bdat
rm write numbers.dta
