"""The words and codes for calls and puts."""

#: Whole words, in lower case.
CALL_WORDS = ("call", "calls", "c", "ce", "kaufoption", "콜", "购", "購")
PUT_WORDS = ("put", "puts", "p", "pe", "verkaufsoption", "풋", "沽")

#: Words of scripts that are written without spaces. They are found inside other words too.
CALL_STEMS = ("认购", "認購", "看涨", "看漲", "買權", "买权", "コール", "콜옵션")
PUT_STEMS = ("认沽", "認沽", "看跌", "賣權", "卖权", "プット", "풋옵션")

#: Codes that mean a type only in a column of types.
CALL_CODES = ("true", "1", "1.0")
PUT_CODES = ("false", "-1", "-1.0")
