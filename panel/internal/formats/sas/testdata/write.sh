# Writes the files here with libreadstat. Run it with bash, in this folder.
# Those named encoded come from the tests' own encoder, by go test -fixtures.
set -eu
write=$(mktemp)
trap 'rm $write' EXIT
cc -o "$write" ../../testdata/write.c -lreadstat

repeat() { printf "%$2s" '' | sed "s/ /$1/g"; }
values() {
	echo number,date,datetime,time,text
	echo "0.30000000000000004,0,86399.5,3600, a b"
	echo "-1e300,-12238,-1,0,$(repeat ab 150)"
	echo "2,14640,1264896000,,$(repeat @ 40)$(repeat x 30)$(repeat ' ' 200)y"
	for code in '' _ {A..Z}; do echo "$code,$code,,,"; done
}
for kind in sas32 sas32-rle sas64-rle; do
	values | "$write" values_$kind.sas7bdat $kind d:BEST d:YYMMDDN d:DATETIME d:TIME s300
done
echo ret | "$write" empty_sas32.sas7bdat sas32 d
