# Compresses the tables in the present folder with the commands bzip2 and xz.
set -eu
for table in crsp factors traits; do
	bzip2 <$table.csv >${table}_bzip2.csv.bz2
	xz -1 <$table.csv >${table}_xz.csv.xz
done
# Parallel compressors write several streams, or several blocks.
{ head -n 20 crsp.csv | bzip2; tail -n +21 crsp.csv | bzip2; } >crsp_streams.csv.bz2
{ head -n 20 crsp.csv | xz -0; tail -n +21 crsp.csv | xz -0 --check=sha256 --block-size=100000; } >crsp_streams.csv.xz
