# Writes the tables in the present folder with R, haven, data.table and xts.
read <- function(table) {
  d <- read.csv(paste0(table, ".csv"), na.strings = c("", "B", "C"))
  d$date <- as.Date(d$date)
  # R's parser may be a bit off, and no number has more than six decimals.
  d[] <- lapply(d, function(x) if (is.numeric(x) && is.double(x)) round(x * 1e6) / 1e6 else x)
  d
}

for (table in c("crsp", "factors", "traits")) {
  d <- read(table)
  file <- function(name) paste0(table, "_", name)
  haven::write_dta(d, file("haven.dta"))
  haven::write_sas(d, file("haven.sas7bdat"))
  saveRDS(d, file("gzip.rds"))
  saveRDS(d[order(d$date), ], file("sorted.rds"), compress = FALSE, version = 2)
  saveRDS(haven::read_dta(file("haven.dta")), file("tibble.rds"), compress = "bzip2")
  other <- function(x) x
  save(other, d, file = file("xz.RData"), compress = "xz", compression_level = 1)
}

d <- data.table::as.data.table(read("crsp"))
d$date <- data.table::as.IDate(d$date)
d$PERMNO <- bit64::as.integer64(d$PERMNO)
d$lists <- as.list(d$RET)
saveRDS(d, "crsp_datatable.rds")

d <- read("traits")
d$ticker <- factor(d$ticker)
d$date <- as.POSIXct(format(d$date), tz = "America/New_York")
saveRDS(d, "traits_factor.rds")

d <- read("factors")
m <- as.matrix(d[-1])
saveRDS(xts::xts(m, d$date), "factors_xts.rds")
saveRDS(zoo::zoo(m, zoo::as.yearmon(d$date)), "factors_zoo.rds")
saveRDS(ts(m, start = c(2000, 1), frequency = 12), "factors_ts.rds")
saveRDS(data.frame(m, row.names = as.integer(format(d$date, "%Y%m"))), "factors_rownames.rds")
rownames(m) <- format(d$date)
saveRDS(m, "factors_matrix.rds")
