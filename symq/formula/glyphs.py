"""The LaTeX that symq knows. It needs only amsmath and amssymb, and none of it can define, read or write."""

from string import ascii_letters

from symq.formula.boxes import Atom, Box


def _table(entries: str) -> dict[str, str]:
    """From words such as `leq≤`, a command and its character."""
    return {"\\" + entry[:-1]: entry[-1] for entry in entries.split()}


GREEK = _table(
    "alphaα betaβ gammaγ deltaδ varepsilonε epsilonϵ zetaζ etaη thetaθ varthetaϑ iotaι kappaκ varkappaϰ lambdaλ muμ "
    "nuν xiξ piπ varpiϖ rhoρ varrhoϱ sigmaσ varsigmaς tauτ upsilonυ varphiφ phiϕ chiχ psiψ omegaω GammaΓ DeltaΔ "
    "ThetaΘ LambdaΛ XiΞ PiΠ SigmaΣ UpsilonΥ PhiΦ PsiΨ OmegaΩ ellℓ"
)
OPERATORS = {"+": "+", "-": "−", "*": "∗"} | _table(
    "cdot⋅ times× otimes⊗ oplus⊕ odot⊙ pm± mp∓ div÷ circ∘ bullet∙ star⋆ dagger† cup∪ cap∩ setminus∖ land∧ lor∨"
)
RELATIONS = {sign: sign for sign in "=<>:"} | _table(
    "leq≤ geq≥ neq≠ approx≈ equiv≡ sim∼ simeq≃ propto∝ ll≪ gg≫ in∈ notin∉ subset⊂ subseteq⊆ to→ leftarrow← mapsto↦ "
    "Rightarrow⇒ Leftrightarrow⇔ uparrow↑ downarrow↓ mid∣ perp⊥ prec≺ succ≻ preceq⪯ succeq⪰"
)
LARGE = _table("sum∑ prod∏ int∫ bigotimes⨂ bigoplus⨁ bigcup⋃ bigcap⋂")
MARKS = {sign: sign for sign in ",;.!/?"} | _table(
    "infty∞ partial∂ nabla∇ prime′ top⊤ neg¬ forall∀ exists∃ emptyset∅ ldots… cdots⋯ vdots⋮ ddots⋱ %% __ ## &&"
)
OPENERS = {"(": "(", "[": "["} | _table("{{ lfloor⌊ lceil⌈ langle⟨ lvert| lVert‖")
CLOSERS = {")": ")", "]": "]"} | _table("}} rfloor⌋ rceil⌉ rangle⟩ rvert| rVert‖")
BARS = {"|": "|", r"\|": "‖"}
SPACES = {r"\,": 0.17, r"\:": 0.23, r"\;": 0.28, "\\ ": 0.34, r"\!": 0.0, r"\quad": 1.0, r"\qquad": 2.0}
"""Their widths, in em."""
_FUNCTIONS = "exp ln log lg min max sup inf lim det sin cos tan cot arctan sinh cosh tanh arg dim ker gcd Pr bmod"
FUNCTIONS = {"\\" + name: name.replace("bmod", "mod") for name in _FUNCTIONS.split()}
CHARACTERS = GREEK | OPERATORS | RELATIONS | LARGE | MARKS | OPENERS | CLOSERS | BARS | FUNCTIONS

ACCENTS = {"bar": "¯", "overline": "‾", "hat": "^", "widehat": "^", "tilde": "~", "widetilde": "~"} | {
    "dot": "˙",
    "ddot": "¨",
    "vec": "→",
    "check": "ˇ",
    "breve": "˘",
    "underline": "_",
}
WORD_FONTS = ("mathrm", "mathit", "mathsf", "mathtt", "operatorname", "text")
"""In these, a run of letters is one word."""
BOLD_FONTS = ("mathbf", "boldsymbol")
FONTS = (*WORD_FONTS, *BOLD_FONTS, "mathcal", "mathbb", "mathfrak")

_SYNONYMS = (
    "le=leq leqslant=leq ge=geq geqslant=geq ne=neq wedge=land vee=lor lnot=neg rightarrow=to dots=ldots dotsc=ldots "
    "dotsb=cdots intercal=top lbrace={ rbrace=} Vert=| dfrac=frac tfrac=frac cfrac=frac dbinom=binom tbinom=binom "
    "bm=boldsymbol pmb=boldsymbol textbf=mathbf textrm=text textup=text mbox=text textit=mathit mathds=mathbb "
    "mathbbm=mathbb mathscr=mathcal implies=Rightarrow iff=Leftrightarrow varnothing=emptyset thinspace=, enspace=;"
)
SYNONYMS = (
    {character: spelling for spelling, character in CHARACTERS.items() if not character.isascii()}
    | {"\\" + pair.partition("=")[0]: "\\" + pair.partition("=")[2] for pair in _SYNONYMS.split()}
    | {r"\ast": "*", r"\lt": "<", r"\gt": ">", r"\vert": "|", r"\lbrack": "[", r"\rbrack": "]", r"\colon": ":"}
    | {"~": "\\ ", "·": r"\cdot", "–": "-", "⩽": r"\leq", "⩾": r"\geq", "µ": r"\mu", "‖": r"\|", r"\coloneqq": "="}
)
"""Other spellings, and characters typed as themselves."""


def is_letter(text: str) -> bool:
    return text in GREEK or (len(text) == 1 and text in ascii_letters)


def is_sign(box: Box | None) -> bool:
    """Whether it is an operator or a relation."""
    return isinstance(box, Atom) and box.font != "text" and (box.text in OPERATORS or box.text in RELATIONS)


def is_space(box: Box) -> bool:
    return isinstance(box, Atom) and box.text in SPACES
