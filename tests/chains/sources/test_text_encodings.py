"""Files too short for statistics are decoded by the headers that they hold."""

import pytest

from dtc_jax.chains.sources.text_encodings import decode


@pytest.mark.parametrize("delimiter", [",", "\t", " "])
@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("行权价,买价,卖价", "gbk"),
        ("行权价,bid,ask", "gb18030"),
        ("履約價,買價,賣價", "big5"),
        ("행사가,종가", "cp949"),
        ("権利行使価格,終値", "shift_jis"),
        ("権利行使価格,終値", "euc_jp"),
        ("Strike,Geld (€),Fälligkeit,Prämie", "cp1252"),
    ],
)
def test_a_short_file(header, encoding, delimiter):
    text = f"{header}\n100,1.5,2\n".replace(",", delimiter)
    assert decode(text.encode(encoding)) == text
