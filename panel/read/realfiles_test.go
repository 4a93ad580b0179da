package read_test

import "github.com/apm/apm/panel/read"

// A cell is one value of a file, copied from its text.
type cell struct {
	series, period string
	value          float64
}

// realFiles are in the folder APM_DATA. A shape is the number of series, their frequency, and their span.
var realFiles = []struct {
	file  string
	opts  read.Options
	shape string
	cell
}{
	{
		file:  "stocks/nyse_amex_1963_1993.csv.gz",
		shape: "1168 monthly 1963-01 1993-12",
		cell:  cell{"X22463320", "1990-01", -0.1222222},
	},
	{
		file:  "stocks/nyse_amex_1963_1993_wide.csv.gz",
		shape: "1168 monthly 1963-01 1993-12",
		cell:  cell{"X22463320", "1990-01", -0.1222222},
	},
	{
		file:  "stocks/us_1988_2017.csv.gz",
		shape: "6194 monthly 1988-01 2017-11",
		cell:  cell{"NASDAQ_AAAP", "2015-12", 0.182678},
	},
	{
		file:  "stocks/us_2015_2017.csv.gz",
		shape: "7009 monthly 2015-04 2017-03",
		cell:  cell{"A", "2015-05", -0.004351},
	},
	{
		file:  "stocks/ftse_daily_prices_wide.csv.gz",
		opts:  read.Options{Prices: true},
		shape: "98 daily 1988-05-04 2015-12-31",
		cell:  cell{"AAL.L", "1999-11-25", 845.451/854.225 - 1},
	},
	{
		file:  "factors/F-F_Research_Data_Factors.csv",
		shape: "4 monthly 1926-07 2025-10",
		cell:  cell{"HML", "1926-08", 0.0381},
	},
	{
		file:  "factors/F-F_Research_Data_Factors.txt",
		opts:  read.Options{Table: "annual"},
		shape: "4 annual 1927 2018",
		cell:  cell{"HML", "1928", -0.0615},
	},
	{
		file:  "factors/F-F_Research_Data_Factors.txt",
		shape: "4 monthly 1926-07 2019-05",
		cell:  cell{"Mkt-RF", "1926-07", 0.0296},
	},
	{
		file:  "factors/F-F_Research_Data_5_Factors_2x3.csv",
		shape: "6 monthly 1963-07 2025-10",
		cell:  cell{"CMA", "1963-07", -0.0115},
	},
	{
		file:  "factors/F-F_Research_Data_5_Factors_2x3_CSV.zip",
		shape: "6 monthly 1963-07 2025-10",
		cell:  cell{"CMA", "1963-07", -0.0115},
	},
	{
		file:  "factors/F-F_Momentum_Factor_CSV.zip",
		shape: "1 monthly 1927-01 2025-10",
		cell:  cell{"Mom", "1927-02", -0.015},
	},
	{
		file:  "factors/F-F_Research_Data_Factors_daily.CSV",
		shape: "4 daily 1926-07-01 2024-12-31",
		cell:  cell{"SMB", "1926-07-02", -0.0033},
	},
	{
		file:  "factors/25_Portfolios_5x5_CSV.zip",
		shape: "25 monthly 1926-07 2025-10",
		cell:  cell{"SMALL LoBM", "1926-07", 0.058276},
	},
	{
		file:  "factors/48_Industry_Portfolios.CSV",
		shape: "48 monthly 1926-07 2018-07",
		cell:  cell{"Food", "1926-10", -0.0368},
	},
	{
		file:  "factors/Portfolios_Formed_on_ME.CSV",
		shape: "18 monthly 1926-07 2023-02",
		cell:  cell{"Lo 30", "1926-08", 0.0319},
	},
	{
		file:  "factors/Portfolios_Formed_on_ME.CSV",
		opts:  read.Options{Table: "number of firms", Assets: []string{"lo 30"}},
		shape: "1 monthly 1926-07 2023-02",
		cell:  cell{"Lo 30", "1926-07", 153},
	},
	{
		file:  "factors/q5_factors_monthly_2023.csv",
		shape: "6 monthly 1967-01 2023-12",
		cell:  cell{"R_MKT", "1967-01", 0.081852},
	},
	{
		file:  "factors/liq_data_1962_2023.txt",
		shape: "3 monthly 1962-08 2023-12",
		cell:  cell{"Traded Liq (LIQ_V)", "2023-12", 0.03728561},
	},
	{
		file:  "factors/AQR_BAB_Monthly.xlsx",
		shape: "29 monthly 1930-12 2024-02",
		cell:  cell{"USA", "1930-12", -0.000557986425086},
	},
	{
		file:  "factors/AQR_BAB_Monthly.xlsx",
		opts:  read.Options{Table: "RF"},
		shape: "1 monthly 1926-07 2024-02",
		cell:  cell{"Risk Free Rate", "1926-07", 0.0022},
	},
	{
		file:  "macro/GS10.csv",
		shape: "1 monthly 1953-04 2020-01",
		cell:  cell{"GS10", "1953-05", 3.05},
	},
	{
		file:  "macro/TB3MS.csv",
		shape: "1 monthly 1934-01 2018-12",
		cell:  cell{"TB3MS", "1934-02", 0.62},
	},
	{
		file:  "macro/DGS10.csv",
		shape: "1 daily 1962-01-02 2024-02-08",
		cell:  cell{"DGS10", "1962-01-03", 4.03},
	},
	{
		file:  "macro/cay.csv",
		shape: "4 quarterly 1952Q1 2019Q3",
		cell:  cell{"c", "1952Q2", 9.171140135},
	},
	{
		file:  "macro/PredictorData2021_Monthly.csv",
		shape: "17 monthly 1871-01 2021-12",
		cell:  cell{"Index", "2021-12", 4766.18},
	},
	{
		file:  "macro/PredictorData2023.xlsx",
		shape: "17 monthly 1871-01 2023-12",
		cell:  cell{"D12", "1904-04", 0.3367},
	},
	{
		file:  "macro/PredictorData2023.xlsx",
		opts:  read.Options{Table: "Quarterly"},
		shape: "21 quarterly 1871Q1 2023Q4",
		cell:  cell{"Index", "1970Q4", 92.15},
	},
	{
		file:  "yields/jsz_zeros_1990_2007.csv",
		shape: "7 monthly 1990-01 2007-12",
		cell:  cell{"6", "1990-01", 0.07969103584424701},
	},
	{
		file:  "yields/LW_monthly.csv",
		shape: "360 monthly 1961-06 2022-12",
		cell:  cell{"2", "1961-07", 1.96559099},
	},
	{
		file:  "yields/FBFitted.txt",
		shape: "18 monthly 1970-01 2000-12",
		cell:  cell{"120", "2000-12", 5.097},
	},
	{
		file:  "prepared/ff25_2012_vintage.csv",
		shape: "25 monthly 1964-01 2003-12",
		cell:  cell{"S1V2", "1964-01", 0.0317},
	},
	{
		file:  "prepared/ff3_2012_vintage.csv",
		shape: "4 monthly 1964-01 2003-12",
		cell:  cell{"RF", "1964-02", 0.0026},
	},
	{
		file:  "prepared/stocks_bonds_excess.csv",
		shape: "17 monthly 1964-01 2012-12",
		cell:  cell{"size1", "1964-01", 0.0447},
	},
	{
		file:  "prepared/stocks_bonds_states.csv",
		shape: "5 monthly 1963-12 2012-12",
		cell:  cell{"DY", "1963-12", -3.4935793},
	},
}
