// polars and DuckDB as readers and writers of the market. The one argument is a task, as JSON, and so is the output.
const fs = require("node:fs");

/**
 * @typedef {object} Task is the Go type of that name.
 * @property {"polars" | "duckdb"} tool
 * @property {string} source
 * @property {string} target
 * @property {string[] | undefined} columns
 * @property {string[]} missing
 * @property {string[]} integers
 * @property {boolean} byDate
 * @property {boolean} zstd
 */

/**
 * @typedef {object} Tool
 * @property {(path: string, columns?: string[]) => () => number | Promise<number>} reader
 * @property {(task: Task) => void | Promise<void>} write
 */

/** @type {Task} */
const task = JSON.parse(process.argv[process.argv.length - 1]);

/** @type {(path: string) => boolean} */
const isParquet = (path) => path.endsWith(".parquet");

/**
 * The names of a CSV file's columns, which are never quoted.
 * @type {(path: string) => string[]}
 */
function header(path) {
  /** @type {Buffer} */
  let start = Buffer.alloc(1 << 16);
  start = start.subarray(0, fs.readSync(fs.openSync(path, "r"), start));
  if (path.endsWith(".gz")) {
    const zlib = require("node:zlib");
    start = zlib.gunzipSync(start, { finishFlush: zlib.constants.Z_SYNC_FLUSH });
  }
  return start.toString().split(/\r?\n/)[0].split(",");
}

/**
 * Both are told every column's type, so that neither spends time on guessing.
 * @type {<D, I, N>(path: string, date: D, integer: I, number: N) => Record<string, D | I | N>}
 */
function types(path, date, integer, number) {
  /** @param {string} name */
  const type = (name) => (name === "date" ? date : task.integers.includes(name) ? integer : number);
  return Object.fromEntries(header(path).map((name) => [name, type(name)]));
}

/**
 * Each tool's reader does all that it can before the clock starts, and returns the read, which counts its rows.
 * @type {Record<Task["tool"], () => Promise<Tool>>}
 */
const tools = {
  async polars() {
    const pl = require("nodejs-polars");
    /** @type {(path: string, columns?: string[]) => () => import("nodejs-polars").DataFrame} */
    const reader = (path, columns) => {
      if (isParquet(path)) return () => pl.readParquet(path, { columns });
      const schema = types(path, pl.Date, pl.Int32, pl.Float64);
      const nullValues = task.missing.length ? task.missing : undefined;
      return () => pl.readCSV(path, { columns, schema, nullValues });
    };
    return {
      reader(path, columns) {
        const read = reader(path, columns);
        return () => read().height;
      },
      write({ source, target, byDate, zstd }) {
        let frame = reader(source)();
        if (byDate) frame = frame.sort(["date", "PERMNO"]);
        if (isParquet(target)) frame.writeParquet(target, { compression: zstd ? "zstd" : "snappy" });
        else frame.writeCSV(target);
      },
    };
  },

  async duckdb() {
    const { DuckDBInstance } = require("@duckdb/node-api");
    const db = await (await DuckDBInstance.create()).connect();
    /** @type {(text: string) => string} */
    const quote = (text) => `'${text.replaceAll("'", "''")}'`;
    /** @type {(path: string) => string} */
    const scan = (path) => {
      if (isParquet(path)) return `read_parquet(${quote(path)})`;
      const columns = Object.entries(types(path, "DATE", "INTEGER", "DOUBLE"));
      const nulls = ["", ...task.missing].map(quote);
      return `read_csv(${quote(path)}, header = true, auto_detect = false, nullstr = [${nulls}],
        columns = {${columns.map((column) => column.map(quote).join(": "))}})`;
    };
    return {
      // Sums decode every value and keep none, which is the least that a query can do. No statistic answers them.
      reader(path, columns = []) {
        const sums = columns.map((name) => (name === "date" ? "sum(date - DATE '1970-01-01')" : `sum(${name})`));
        const query = `SELECT count(*), ${sums} FROM ${scan(path)}`;
        return async () => Number((await db.runAndReadAll(query)).getRows()[0][0]);
      },
      async write({ source, target, byDate, zstd }) {
        const format = isParquet(target) ? `FORMAT parquet, COMPRESSION ${zstd ? "zstd" : "snappy"}` : "FORMAT csv";
        await db.run(`SET temp_directory = ${quote(target + ".spill")}`);
        const order = byDate ? "ORDER BY date, PERMNO" : "";
        await db.run(`COPY (FROM ${scan(source)} ${order}) TO ${quote(target)} (${format})`);
      },
    };
  },
};

/** @returns {Promise<{seconds?: number, rows?: number}>} */
async function main() {
  const tool = await tools[task.tool]();
  if (task.target) await tool.write(task);
  if (task.target || !task.source) return {};
  const read = tool.reader(task.source, task.columns);
  const started = performance.now();
  const rows = await read();
  return { seconds: (performance.now() - started) / 1000, rows };
}

main().then(
  (result) => console.log(JSON.stringify(result)),
  (error) => {
    console.error(error.message);
    process.exitCode = 1;
  },
);
