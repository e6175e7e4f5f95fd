"""The words and signs that people use for present and absent."""

# ruff: noqa: RUF001
import re
import unicodedata
from collections.abc import Collection

from undercount.data.cells.options import fold, key

# These mean the same wherever they stand.
TICKS = frozenset("x×✓✔")
YES = re.compile(r"1([.,]0+)?(e\+?0+)?|y|yes|t|true|present|ja|oui|s[ií]|sim|wahr|vrai|verdadero")
NO = re.compile(
    r"0([.,]0+)?(e\+?0+)?|[.,]0+|n|no|f|false|absent|nein|nee|non|não|falsch|faux|falso"
)
CHECKS = frozenset("✓✔☑✅√○◯〇●")
CROSSES = frozenset("x×✗✘✕✖❌")


def bare(value: str) -> str:
    """A value folded and without accents, so that `NÃO` is `nao`."""
    letters = unicodedata.normalize("NFKD", key(value))
    return "".join(c for c in letters if unicodedata.category(c) != "Mn")


def _words(text: str) -> frozenset[str]:
    return frozenset(map(bare, text.split()))


# These count only as one of the two values of a column: S is yes beside N, but not beside E.
PERHAPS_YES = CHECKS | _words(
    "s o j + -1 • ☒ presente anwesend aanwezig checked selected found seen captured caught "
    "detected observed recorded listed reported registered included in positive pos "
    "verdadeiro vero waar sant prawda истина da да так tak ano evet igen kyllä jah taip ναι "
    "ya có ndiyo ndio نعم بله כן हाँ ใช่ 是 有 はい あり 예 네"
)
PERHAPS_NO = _words(
    "- – — − ☐ ✗ ✘ ✕ ✖ ❌ ausente assente abwesend afwezig missed out negative neg none nao "
    "onwaar falskt fałsz ложь nei nej nie ne nu нет не ні hayır hayir nem ei όχι tidak không "
    "hapana لا خیر לא नहीं ไม่ ไม่ใช่ 否 无 無 いいえ なし 아니오 아니요"
)
NEGATION = re.compile(
    r"\b(not|no|non|never|nicht|niet|nao|pas|sin|sem|не)\b[ -]?|\b(un|non)(?=\w{4})"
)
UNSURE = re.compile(
    r"[\W_]*|unk(nown)?|not (known|recorded|available|stated)|missing|none|n\.?[dk]\.?|d/?k|tbc"
    r"|pending|anon(ymous)?|no id|desconocid[oa]|sin datos?|ignorado|inconnue?|unbekannt|onbekend"
)


def mark(value: str) -> bool | None:
    """Present, absent, or neither."""
    value = fold(value)
    if value in TICKS or YES.fullmatch(value):
        return True
    return False if NO.fullmatch(value) else None


def says_yes(value: str) -> bool:
    return mark(bare(value)) is True or bare(value) in PERHAPS_YES


def says_no(value: str) -> bool:
    value = bare(value)
    if mark(value) is False or value in PERHAPS_NO:
        return True
    rest = NEGATION.sub("", value)
    return rest != value and len(rest) > 1 and says_yes(rest)


def known_pair(values: Collection[str]) -> tuple[str, str] | None:
    """Two values as present and then absent, if their words tell which is which."""
    if len(values) != 2:
        return None
    one, other = sorted(values)
    for yes, no in ((one, other), (other, one)):
        if says_yes(yes) and says_no(no):
            return yes, no
        if bare(yes) in CHECKS and bare(no) in CROSSES:
            return yes, no
        if bare(no) != bare(yes) == NEGATION.sub("", bare(no), count=1):
            return yes, no
    return None
