"""Writes workbooks and packed files."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
from datetime import datetime

import openpyxl
import pandas as pd
import pyarrow as pa
import xlwt


def write_xlsx(hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def write_xls(rows):
    book, dates = xlwt.Workbook(), xlwt.easyxf(num_format_str="DD/MM/YYYY")
    sheet = book.add_sheet("Data")
    for down, row in enumerate(rows):
        for across, cell in enumerate(row):
            sheet.write(down, across, cell, *[dates] * isinstance(cell, datetime))
    book.save(file := io.BytesIO())
    return file.getvalue()


def write_ods(rows):
    pd.DataFrame(rows[1:], columns=rows[0]).to_excel(file := io.BytesIO(), engine="odf", index=False)
    return file.getvalue()


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return file.getvalue()


def tarred(data):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w:gz") as archive:
        (member := tarfile.TarInfo("day/table.csv")).size = len(data)
        archive.addfile(member, io.BytesIO(data))
    return file.getvalue()


PACKINGS = {
    "gzip": gzip.compress,
    "two gzip streams": lambda data: gzip.compress(data[:20]) + gzip.compress(data[20:]),
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": lambda data: pa.compress(data, "zstd", asbytes=True),
    "zip": lambda data: zipped({"README.txt": "Read me", "table.csv": data}),
    "zip of bzip2": lambda data: zipped({"table.csv": data}, zipfile.ZIP_BZIP2),
    "tar": tarred,
}
