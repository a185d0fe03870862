"""No circuit changes unnoticed. If one is meant to, `python -m tests.pins` pins it again."""

import pytest

from tests.pins import CHECKSUM_NOISE, FIGURES, PAGES, PINS, counted, filled, planned
from tests.references import ROOT

SMALL = ["heat8:erf", "heat8:optimal", "tiny-norm:optimal", "tiny:optimal"]
AT_SCALE = ["heat1d:optimal", "layers:optimal:fast", "transport3d:optimal", "wave:optimal"]


def test_every_example_is_pinned():
    assert {f"{path.stem}:optimal" for path in ROOT.glob("examples/*.toml")} <= PINS.keys()


@pytest.mark.parametrize(
    "name, is_exact",
    [(name, False) for name in AT_SCALE]
    + [pytest.param(name, True, marks=() if name in SMALL else pytest.mark.slow) for name in PINS],
)
def test_the_circuit_and_its_count_are_the_pinned_ones(name, is_exact):
    found = planned(name)
    expected = {key: PINS[name][key] for key in found}
    assert found == expected | {"checksum": pytest.approx(expected["checksum"], abs=CHECKSUM_NOISE)}
    if is_exact:
        found = counted(name)
        assert found == {key: PINS[name][key] for key in found}


@pytest.mark.parametrize("name", PINS)
def test_an_estimate_is_as_near_as_the_manual_says(name):
    pin = PINS[name]
    within = 0.01 if pin["t_count"] > 1e7 else 0.1
    assert pin["estimate"] == pytest.approx(pin["t_count"], rel=within)


@pytest.mark.parametrize("figure", FIGURES)
def test_the_manual_shows_the_pins(figure):
    pages = [page.read_text(encoding="utf-8") for page in PAGES]
    (text,) = (text for text in pages if f"<!-- pinned {figure} -->" in text)
    assert filled(text, PINS) == text
    doubled = {name: pin | {"t_count": 2 * pin["t_count"]} for name, pin in PINS.items()}
    assert filled(text, doubled) != text


def test_a_pinned_count_stands_once_in_the_manual():
    pages = [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
    manual = "\n".join(page.read_text(encoding="utf-8") for page in pages)
    for name, pin in PINS.items():
        assert manual.count(f" {pin['t_count']:,} ") == 1, name


@pytest.mark.parametrize(
    ("notebook", "name"),
    [("2-costs-at-scale", "transport3d:erf"), ("7-price-a-put", "put-price:erf")],
)
def test_a_notebook_shows_the_pinned_count(notebook, name):
    text = (ROOT / "notebooks" / f"{notebook}.ipynb").read_text(encoding="utf-8")
    assert f" {PINS[name]['t_count']:,}  exact" in text
