// Writes the tables in the present folder as Parquet, with DuckDB and polars.
const { DuckDBInstance } = require("@duckdb/node-api");
const polars = require("nodejs-polars");
const fs = require("fs");

async function write(duck, table, order, keys) {
  const file = (name) => `${table}_${order}_${name}`;
  const rows = `select * from read_csv('${table}.csv', nullstr = ['', 'B', 'C'], sample_size = -1) order by ${keys}`;
  await duck.run(`create or replace table sorted as ${rows}`);
  for (const codec of ["uncompressed", "snappy", "gzip", "zstd", "brotli", "lz4", "lz4_raw"]) {
    await duck.run(`copy sorted to '${file("duckdb_" + codec)}.parquet' (compression ${codec}, row_group_size 20000)`);
  }
  await duck.run(`copy sorted to '${file("duckdb_v2")}.parquet' (parquet_version v2)`);
  const dated = "(select *, year(date) as year from sorted)";
  await duck.run(`copy ${dated} to '${file("duckdb_hive")}' (format parquet, partition_by year)`);

  const frame = polars.readParquet(file("duckdb_snappy.parquet"));
  // Its list of codecs has lzo too, which it cannot write.
  for (const compression of ["uncompressed", "snappy", "gzip", "zstd", "brotli", "lz4"]) {
    frame.writeParquet(file(`polars_${compression}.parquet`), { compression });
  }
  const years = polars.col("date").dt.year();
  for (const year of frame.select(years).getColumn("date").unique().toArray()) {
    const folder = `${file("polars_hive")}/year=${year}`;
    fs.mkdirSync(folder, { recursive: true });
    frame.filter(years.eq(year)).writeParquet(`${folder}/0.parquet`, { compression: "zstd" });
  }
}

(async () => {
  const duck = await (await DuckDBInstance.create()).connect();
  await write(duck, "crsp", "bystock", "PERMNO, date");
  await write(duck, "crsp", "bydate", "date, PERMNO");
  await write(duck, "factors", "bydate", "date");
  await write(duck, "traits", "bydate", "date, ticker");
})();
