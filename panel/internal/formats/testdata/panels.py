"""Writes the tables in the present folder with pandas."""
import datetime

import pandas as pd


def read(table):
    return pd.read_csv(table + ".csv", parse_dates=["date"], na_values=["B", "C"], float_precision="round_trip")


stamp = datetime.datetime(2000, 1, 1)
crsp = read("crsp").astype({"SHRCD": "int8", "EXCHCD": "int16", "PRC": "float32"})
for version in (114, 117, 118, 119):
    for order in ("little", "big"):
        how = dict(version=version, byteorder=order, write_index=False, time_stamp=stamp)
        name = f"pandas{version}{order}.dta"
        crsp.to_stata("crsp_" + name, convert_dates={"date": "td" if order == "big" else "tc"}, **how)
        read("factors").to_stata("factors_" + name, convert_dates={"date": "tm"}, **how)
        if version > 114 and order == "little":  # pandas 1.5 garbles big-endian strLs
            how["convert_strl"] = ["ticker"]
        read("traits").to_stata("traits_" + name, convert_dates={"date": "td"}, **how)
