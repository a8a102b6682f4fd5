"""Names as people type them: Greek letters, subscripts, and Cyrillic letters that look Latin."""

import re
import unicodedata

KEYWORDS = frozenset({"and", "or", "not"})
NAME_PATTERN = r"[^\W\d⁰¹²³⁴-⁹][^\W⁰¹²³⁴-⁹]*"

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma sigma tau "
    "upsilon phi chi psi omega"
)
_SPELLING = {ord("α") + offset: name for offset, name in enumerate(_GREEK.split())}
_SPELLING |= {ord(chr(code).upper()): name.capitalize() for code, name in _SPELLING.items()}
_LOOKALIKES = str.maketrans("АВЕКМНОРСТХУІаекмнорстхуі", "ABEKMHOPCTXYIaekmhopctxyi")


def canonical_name(text: str) -> str:
    """`λ` is `lambda` and `μ₁` is `mu1`."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_SPELLING)


def is_name(text: str) -> bool:
    return re.fullmatch(NAME_PATTERN, text) is not None and text not in KEYWORDS and canonical_name(text).isidentifier()


def latinised(text: str) -> str:
    return text.translate(_LOOKALIKES)


def folded(text: str) -> str:
    """A model's or law's name with case, spaces, dashes and lookalike letters set aside."""
    plain = latinised(unicodedata.normalize("NFKC", text)).casefold().replace("∞", "inf").replace("infinity", "inf")
    return re.sub(r"[\s_\-‐-―−]", "", plain)
