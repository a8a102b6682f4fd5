"""docs/measures.md is made from the models' declarations. Run this module to rewrite it."""

from symq.core.writing import write_atomically
from symq.models.registry import MODELS, model_class
from tests.support import ROOT

PAGE = ROOT / "docs/measures.md"


def page():
    lines = ["# Measures", "", "What `-m` and claims can use. Square brackets mark arguments that may be left out."]
    for kind in MODELS:
        lines += ["", f"## {kind}", "", "| Measure | Meaning |", "|---|---|"]
        for measure in model_class(kind).measures().values():
            meaning = measure.meaning.replace("|", "\\|").replace("*", "\\*")
            lines.append(f"| `{measure.signature}` | {'Claim: ' * measure.is_claim}{meaning} |")
    return "\n".join(lines) + "\n"


def test_the_page_is_current():
    assert PAGE.read_text(encoding="utf-8") == page(), "run python -m tests.test_measures_page"


if __name__ == "__main__":
    write_atomically(PAGE, page())
