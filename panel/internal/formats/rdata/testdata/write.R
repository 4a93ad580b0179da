# Writes the files here. Run it with Rscript, in this folder.
keep <- function(x, name) saveRDS(x, paste0(name, ".rds"), compress = FALSE)

types <- data.frame(
  double = c(0.1 + 0.2, NA, NaN),
  integer = c(-2147483647L, NA, 7L),
  logical = c(TRUE, NA, FALSE),
  text = c("é", NA, iconv("é", "UTF-8", "latin1")),
  factor = factor(c("b", NA, "a")),
  ordered = addNA(ordered(c("x", NA, "x"))),
  date = as.Date(c("1926-07-01", NA, "2000-01-31")),
  idate = data.table::as.IDate(c("1969-12-31", NA, "1970-01-01")),
  tokyo = as.POSIXct(c("2000-02-01", NA, "2000-02-01 23:59"), tz = "Asia/Tokyo"),
  utc = as.POSIXct(c("2000-02-01 00:00", NA, "2000-01-31 15:00"), tz = "UTC"),
  month = zoo::as.yearmon(c(1963 + 6 / 12, NA, 2000 + 11 / 12)),
  quarter = zoo::as.yearqtr(c(1963.5, NA, 2000.75)),
  small64 = bit64::as.integer64(c(-5, NA, 2^40)),
  large64 = bit64::as.integer64(c("9007199254740993", NA, "1")),
  sequence = 1:3,
  falling = 3000000002:3000000000,
  wrapped = sort(c(3, 1, 2)),
  deferred = as.character(c(10001L, NA, 93436L)),
  rounded = as.character(c(0.1 + 0.2, NA, 1.5)),
  complex = c(1i, 2, 3),
  raw = as.raw(1:3)
)
types$labelled <- haven::labelled(c(1, haven::tagged_na("b"), 3), c(NYSE = 1), label = "Exchange")
types$spss <- haven::labelled_spss(c(1, 9, 98), na_values = 9, na_range = c(90, 99))
types$scaled <- scale(c(1, 2, 3))
types$matrix <- matrix(1:6, 3)
types$list <- list(1, "a", list(sum))
types$frame <- data.frame(a = 1:3)
types$broken <- as.POSIXlt(types$date)
# Version 3 goes first, since version 2 expands the compact vectors for good.
keep(types, "types_3")
saveRDS(types, "types_2.rds", compress = FALSE, version = 2)

m <- cbind(MKT = c(0.01, -0.02), SMB = c(NA, 0.5))
days <- as.Date(c("1999-12-01", "2000-01-01"))
keep(xts::xts(m, days), "days_xts")
keep(xts::xts(m, as.POSIXct(format(days), tz = "Asia/Tokyo")), "days_tokyo")
keep(zoo::zoo(m, days), "days_zoo")
keep(tibble::tibble(date = days, MKT = m[, 1], SMB = m[, 2]), "days_tibble")
keep(data.table::data.table(date = days, m, key = "date"), "days_datatable")
keep(data.frame(date = rev(days), m[2:1, ])[2:1, ], "days_sorted")
keep(xts::xts(m, zoo::as.yearmon(days)), "months_xts")
keep(zoo::zoo(m, zoo::as.yearmon(days)), "months_zoo")
keep(zoo::zoo(m, 1999 + 11:12 / 12, frequency = 12), "months_zooreg")
keep(ts(m, start = c(1999, 12), frequency = 12), "months_ts")
keep(xts::xts(m, zoo::as.yearqtr(days)), "quarters_xts")
keep(ts(m, start = c(1999, 4), frequency = 4), "quarters_ts")
keep(ts(m[, 1], start = 1999), "years_ts")
keep(ts(m, start = 1999, frequency = 252), "daily_ts")
keep(data.frame(m, row.names = c(199912L, 200001L)), "numbered_frame")
keep(data.frame(m, row.names = c("199912", "200001")), "named_texts")
keep(`rownames<-`(m, c(199912, 200001)), "named_matrix")
keep(matrix(c("a", "b", NA, "d"), 2, dimnames = list(c("x", "y"), NULL)), "words_matrix")
keep(data.frame(a = c(5, 6, 7))[c(3, 1), , drop = FALSE], "filtered_frame")
keep(data.frame(ret = numeric()), "empty_frame")
keep(list(a = 1), "list_plain")
saveRDS(m, "text_ascii.rds", ascii = TRUE, compress = FALSE)
writeBin(serialize(m, NULL, xdr = FALSE), "text_native.rds")

# The tables come last, so that they are read only if all the rest is stepped over exactly.
compiled <- compiler::cmpfun(function(x, ...) {
  inner <- function(y = x) switch(y, a = 1, stats::median(c(y, ...)))
  for (i in 1:2) x <- inner(x[i]) + inner(x[i])
  x ~ i
})
scope <- new.env()
scope$self <- scope
delayedAssign("later", 1 + 2, assign.env = scope)
dots <- (function(...) environment())(1, 2)
Point <- setClass("Point", representation(x = "numeric"))
others <- list(Point(x = 1), sum, `if`, quote(a + b), expression(1), asNamespace("stats"), baseenv(), emptyenv(),
               .BaseNamespaceEnv, new("externalptr"), rlang::new_weakref(scope), y ~ x, NULL, 1:1e9)
bare <- matrix(1:4, 2)
first <- data.frame(a = 1)
second <- zoo::zoo(m[, 1], days)
save(compiled, scope, dots, others, bare, first, second, file = "several_3.RData", compress = FALSE)
save(compiled, scope, first, second, file = "several_2.RData", version = 2)
save(scope, second, file = "single_3.RData", compress = FALSE)
save(scope, bare, file = "none_3.RData", compress = FALSE)
save(first, file = "workspace_ascii.RData", ascii = TRUE)
