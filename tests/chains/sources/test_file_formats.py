"""Encodings, delimiters, workbooks and archives give the same chain as a clean table."""

import functools
import gzip
import zipfile

import pandas as pd
import pytest

from dtc_jax import read_chain
from tests.chains import market_data as data


@functools.cache
def clean():
    return read_chain(data.long_table())


def text(**options):
    return data.long_table().to_csv(index=False, lineterminator="\n", **options)


def grouped(thousands, decimal, separator):
    def spell(value):
        return f"{value:,.2f}".translate({ord(","): thousands, ord("."): decimal})

    return text(sep=separator, float_format=spell)


def dated(pattern):
    frame = data.long_table()
    for name in ("expiry", "date"):
        frame[name] = [day.strftime(pattern) for day in frame[name]]
    return frame.to_csv(index=False)


def headed(header):
    return header + text()[text().index("\n") :]


FORMS = {
    "utf-8 mark": lambda: text().encode("utf-8-sig"),
    "utf-16 tabs": lambda: text(sep="\t").encode("utf-16"),
    "utf-16 without a mark": lambda: text().encode("utf-16-be"),
    "cp1252": lambda: ("Geprüft €\n" + grouped("\u00a0", ",", ";")).encode("cp1252"),
    "cp1251": lambda: ("Котировки опционов на индекс\n" + text()).encode("cp1251"),
    "old Mac lines": lambda: text().replace("\n", "\r"),
    "decimal commas": lambda: text(sep=";", decimal=","),
    "quoted decimal commas": lambda: text(decimal=","),
    "grouped by commas": lambda: grouped(",", ".", ","),
    "grouped by points": lambda: grouped(".", ",", ";"),
    "grouped by apostrophes": lambda: grouped("'", ".", ";"),
    "sep line": lambda: "sep=|\n" + text(sep="|"),
    "aligned by spaces": lambda: data.long_table().to_string(index=False),
    "spaces and capitals": lambda: text().upper().replace(",", " , "),
    "titles and blanks": lambda: "My quotes\n\n,,,\n" + text().replace("\n", "\n\n") + "End\n",
    "header repeated": lambda: text() + text().split("\n")[0],
    "stray NUL": lambda: text().replace("C,", "C\0,", 1),
    "synonyms": lambda: headed("Exp. Date,StrikePrice,Put/Call,Best Bid ($),Offer,As of,[SPOT]"),
    "gzip": lambda: gzip.compress(text().encode()),
} | {
    pattern: functools.partial(dated, pattern)
    for pattern in ["%m/%d/%Y", "%d/%m/%y", "%d.%m.%Y", "%Y%m%d", "%d-%b-%y", "%a, %B %d, %Y"]
}


@pytest.mark.parametrize("form", FORMS)
def test_text_forms(form, tmp_path):
    content = FORMS[form]()
    (tmp_path / "q.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    data.assert_same(read_chain(tmp_path / "q.csv"), clean())


def test_the_clean_table_gives_the_true_market():
    data.assert_true_market(clean())
    assert clean().dropped == {"in the money": 33}


def test_a_workbook_with_the_table_on_a_later_sheet(tmp_path):
    with pd.ExcelWriter(tmp_path / "q.xlsx") as book:
        pd.DataFrame({"About": ["Closing quotes"]}).to_excel(book, sheet_name="Notes")
        data.long_table().to_excel(book, sheet_name="Data", startrow=3, startcol=2)
    data.assert_same(read_chain(tmp_path / "q.xlsx"), clean())
    with pytest.raises(ValueError, match=r"`sheet` is 'Dta'.*'Data'"):
        read_chain(tmp_path / "q.xlsx", sheet="Dta")


def test_a_zip_archive(tmp_path):
    with zipfile.ZipFile(tmp_path / "q.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("day/q.csv", text())
    data.assert_same(read_chain(tmp_path / "q.zip"), clean())


@pytest.mark.parametrize("cell", ["#N/A", "#DIV/0!", "-", "", "inf", "about 3"])
def test_an_unreadable_cell_drops_only_its_quote(cell):
    frame = data.long_table().astype(str)
    frame.loc[1, "bid"] = cell
    chain = read_chain(frame)
    data.assert_true_market(chain, size=32)
    assert chain.dropped["no bid"] == 1


def test_a_truncated_download_loses_its_last_row(tmp_path):
    frame = data.long_table()[["date", "expiry", "type", "strike", "bid", "ask", "spot"]]
    (tmp_path / "q.csv").write_text(frame[:-1].to_csv(index=False).rstrip()[:-9])
    assert read_chain(tmp_path / "q.csv").dropped["too many or too few cells"] == 1
