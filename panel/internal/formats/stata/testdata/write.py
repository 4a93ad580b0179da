"""Writes the files of pandas here."""
import datetime
import struct

import numpy as np
import pandas as pd

how = dict(write_index=False, time_stamp=datetime.datetime(2000, 1, 1), data_label="a label")
mixed = pd.DataFrame({
    "as_byte": np.array([-127, 100, 1], "int8"),
    "as_int": np.array([-32767, 32740, 258], "int16"),
    "as_long": np.array([-2147483647, 2147483620, 16909060], "int32"),
    "as_float": np.array([0.1, np.nan, -1.25e-7], "float32"),
    "as_double": [0.1 + 0.2, np.nan, -1e300],
    "labelled": pd.Categorical(["NYSE", "AMEX", "NYSE"]),
    "text": ["full", "", "a"],
})
long = pd.DataFrame({"n": [1, 2, 3, 4], "a": ["one", "", "one", "x" * 3000], "b": ["two", "three", "one", ""]})
for order in ("little", "big"):
    for version in (114, 117, 118, 119):
        mixed.to_stata(f"mixed_{version}{order}.dta", version=version, byteorder=order, **how)
for version, column_bytes in {117: 4, 118: 2, 119: 3}.items():
    long.to_stata(f"long_{version}little.dta", version=version, byteorder="little", convert_strl=["a", "b"], **how)

    # pandas 1.5 leaves strLs little-endian in a big-endian file, so its rows and texts are written again here.
    path = f"long_{version}big.dta"
    long.to_stata(path, version=version, byteorder="big", convert_strl=["a", "b"], **how)
    cells, rows, texts = {"": (0, 0)}, b"", b""
    for row, (n, *words) in enumerate(long.itertuples(index=False), 1):
        rows += struct.pack(">i", n)
        for column, word in enumerate(words, 2):
            if word not in cells:
                cells[word] = column, row
                texts += b"GSO" + struct.pack(">IIBI" if version == 117 else ">IQBI", column, row, 130, len(word) + 1)
                texts += word.encode() + b"\0"
            rows += cells[word][0].to_bytes(column_bytes, "big") + cells[word][1].to_bytes(8 - column_bytes, "big")
    with open(path, "r+b") as file:
        file.seek(file.read().index(b"<data>"))
        file.write(b"<data>" + rows + b"</data><strls>" + texts)
accents = pd.DataFrame({"ticker": ["Nestlé"], "date": [200001], "ret": [0.01]})
accents.to_stata("latin_114.dta", version=114, **how)
accents.to_stata("unicode_118.dta", version=118, **how)
accents[["ret"]].head(0).to_stata("empty_118.dta", version=118, **how)
