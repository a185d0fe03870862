"""Any text as LaTeX that prints it, in ASCII and with no package."""

import itertools
import re
import string
import unicodedata

from qschr.output import code_point

GREEK = {
    **{
        unicodedata.lookup(f"GREEK SMALL LETTER {name.replace('lambda', 'lamda')}"): f"\\{name}"
        for name in "alpha beta gamma delta zeta eta theta iota kappa lambda mu nu xi pi rho sigma "
        "tau upsilon chi psi omega".split()
    },
    **{
        unicodedata.lookup(f"GREEK CAPITAL LETTER {name.replace('Lambda', 'Lamda')}"): f"\\{name}"
        for name in "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega".split()
    },
}
_MATH = GREEK | {
    **{"ε": r"\varepsilon", "ϵ": r"\epsilon", "φ": r"\varphi", "ϕ": r"\phi", "µ": r"\mu"},
    **{"∇": r"\nabla", "∂": r"\partial", "·": r"\cdot", "×": r"\times", "−": "-", "±": r"\pm"},
    **{"≤": r"\le", "≥": r"\ge", "≈": r"\approx", "≠": r"\ne", "∞": r"\infty", "√": r"\surd"},
    **{"‖": r"\|", "†": r"\dagger", "→": r"\to", "⊗": r"\otimes", "°": r"^\circ", "÷": r"\div"},
    **{"⟨": r"\langle", "⟩": r"\rangle", "∑": r"\sum", "∫": r"\int", "ħ": r"\hbar"},
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_IN_ANY_FONT = {
    **{character: f"\\{character}" for character in "#$%&"},
    # After the end of a row, a bracket or a star would be taken for an argument.
    **{character: f"{{{character}}}" for character in "[*"},
    **{character: f"\\ensuremath{{{{{math}}}}}" for character, math in _MATH.items()},
    **{"ß": r"\ss{}", "æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}", "ø": r"\o{}", "Ø": r"\O{}"},
    **{"…": r"\dots{}", "\u00a0": "~", "`": r"\textasciigrave{}"},
}
_IN_PROSE = _IN_ANY_FONT | {
    **{"\\": r"\textbackslash{}", "{": r"\{", "}": r"\}", "_": r"\_", "|": r"\textbar{}"},
    **{"^": r"\textasciicircum{}", "~": r"\textasciitilde{}", '"': r"\texttt{\symbol{34}}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "\n": " ", "\t": " "},
    **{"–": "{--}", "—": "{---}", "‘": "{`}", "’": "{'}", "“": "{``}", "”": "{''}"},
    **{"ł": r"\l{}", "Ł": r"\L{}"},
}
_IN_CODE = _IN_ANY_FONT | {
    **{character: f"\\symbol{{{ord(character)}}}" for character in '\\{}_^~"<>|$'},
    **{"'": r"\textquotesingle{}", " ": r"\ ", "\t": r"\ " * 4},
}
_LONGEST_WORD = 24


def _character(character: str, known: dict[str, str]) -> str:
    if character in known or " " <= character <= "~":
        return known.get(character, character)
    parts = unicodedata.normalize("NFD", character)
    if len(parts) == 2 and parts[0] in string.ascii_letters and parts[1] in _ACCENTS:
        accented = f"\\{_ACCENTS[parts[1]]}{{{parts[0]}}}"
        # The typewriter font has other signs in the place of these two accents.
        is_lacking = known is _IN_CODE and _ACCENTS[parts[1]] in ".H"
        return f"\\textrm{{{accented}}}" if is_lacking else accented
    place, *rest = unicodedata.decomposition(character).split() or [""]
    if place in ("<sub>", "<super>") and len(rest) == 1:
        inner = _character(chr(int(rest[0], 16)), known)
        return f"\\text{place[1:-1]}script{{{inner}}}"
    return f"{{{code_point(character)}}}"


def escape(text: str, *, code: bool = False) -> str:
    r"""What LaTeX's own fonts lack is given by its code point. A long word may break anywhere.

    Args:
        text: Anything.
        code: Whether it is one line of a listing, in a typewriter font, whose spaces all count.

    >>> print(escape(r"5% of \é -- 中"))
    5\% of \textbackslash{}\'{e} -{}- {[U+4E2D]}
    """
    known, words = _IN_CODE if code else _IN_PROSE, []
    for word in re.split("( )", unicodedata.normalize("NFC", text)):
        joint = r"\penalty50{}" if len(word) > _LONGEST_WORD else ""
        # Two of these in a row would merge into a dash or a quotation mark.
        pieces = (
            _character(sign, known) + ("{}" if sign == following and sign in "-,'" else "")
            for sign, following in itertools.zip_longest(word, word[1:])
        )
        words.append(joint.join(pieces))
    return "".join(words)
