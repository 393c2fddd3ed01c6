"""One small table, saved in many ways, and a helper that reads it through the command line."""

import io
from datetime import datetime

import numpy as np
import openpyxl

VALUES = [1.5, -2.25, 1234.5, 0.125]
CLEAN = "site,flow\nZürich,1.5\nKöln,-2.25\nBern,1234.5\nGenf,0.125\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
PLAIN = "1.5\n-2.25\n1234.5\n0.125\n"


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


def xlsx(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def read(run, content, flags=""):
    result = run(f"fit in --problem fusion --lam2 0 --format json --points {flags}", content)
    assert result.status == 0, result.err
    return [point["y"] for point in result.json()["points"]]


FORMS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "aligned": "".join(f"  {line.replace(',', '    ')}\n" for line in CLEAN.split()),
    "spaces after commas": CLEAN.replace(",", " , "),
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252")
    },
    "decimal commas": GERMAN,
    "decimal commas and thousands": GERMAN.replace("1234", "1.234"),
    "decimal commas and blanks": GERMAN.replace(";", " "),
    "decimal commas in one column": "flow\n" + PLAIN.replace(".", ","),
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.split()),
    "quoted decimal commas": "".join(line.replace(";", ',"') + '"\n' for line in GERMAN.split()),
    "quoted thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "true minus": CLEAN.replace("-", "−"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "comments": "# made, 2024\n" + CLEAN.replace("Bern", "# a, 1\n\nBern") + "# end\n",
    "label with a hash": CLEAN.replace("Bern", "#3"),
    "label over lines": CLEAN.replace("Bern", '"Be\n\n# rn"'),
    "title": "Flows in 2024\n\n" + CLEAN,
    "padded title": "Flows,\n,\n" + CLEAN,
    "title with a comma": "Flows, by site\n" + CLEAN,
    "title over one column": "Flows\nflow\n" + PLAIN,
    "excel hint": "sep=;\n" + GERMAN,
    "no header": CLEAN.partition("\n")[2],
    "one column": PLAIN,
    "trailing empty rows": CLEAN + ",\n,\n\n \n",
    "trailing blank lines": PLAIN + "\n\n",
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "pandas row numbers": ",0\n" + "".join(f"{i},{v}\n" for i, v in enumerate(VALUES)),
    "r row names": "site flow\n" + "".join(f'"{i + 1}" x {v}\n' for i, v in enumerate(VALUES)),
    "npy": npy(np.array(VALUES, ">f4")[:, None]),
    "npy records": npy(np.rec.fromarrays([list("abcd"), VALUES], names="site,flow")),
    "xlsx": xlsx(
        notes=[["read me"]],
        data=[["Flows"], [], ["day", "flow"], *([datetime(2024, 1, 1), v] for v in VALUES), [None]],
    ),
}
