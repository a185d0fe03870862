"""How options and the errors of fits pass from an encoding to its parts, and back."""

import attrs
import numpy as np
import pytest

from bloqs import Diagonal, LinearCombination
from bloqs.encodings.base import OPTIONS, Composite, Encoding
from bloqs.encodings.composition import Congruence
from qschr.operators import diagonal


@attrs.frozen
class Wrapped(Encoding):
    """A user's, which says nothing of its part or its option."""

    inner: Encoding
    precision: float = 1e-3

    @property
    def system_bitsize(self):
        return self.inner.system_bitsize

    @property
    def ancilla_bitsize(self):
        return self.inner.ancilla_bitsize

    def circuit(self, c):
        c.add(self.inner, c["system"], c["ancilla"])


def formula():
    return next(term for term in diagonal("sin(3*x)", 2**20).h1.terms if term.factors)


def ours(kind=Encoding):
    for child in kind.__subclasses__():
        if child.__module__.startswith(("bloqs.", "qschr.")):
            yield from [child, *ours(child)]


def test_a_users_encoding_is_tuned_through_its_fields():
    tuned = Wrapped(Diagonal([0.3, -0.7])).tuned(precision=1e-7, by_comparison=True)
    assert tuned == Wrapped(Diagonal([0.3, -0.7], precision=1e-7, by_comparison=True), 1e-7)
    assert tuned.fits == 0


def test_a_composite_that_does_not_say_how_errors_reach_it_fails():
    with pytest.raises(NotImplementedError, match="Wrapped .* error_paths"):
        LinearCombination([Wrapped(formula())], [1]).fitted(1e-6)
    with pytest.raises(TypeError, match="error_paths"):
        type("Silent", (Composite,), {"circuit": Wrapped.circuit})()


def test_fits_are_counted_along_each_path_and_all_get_the_tolerance():
    whole = LinearCombination([Congruence(20, formula()), formula()], [1, 2])
    fitted = whole.fitted(2**-12)
    leaves = fitted.terms[0].outer, fitted.terms[1]
    assert whole.fits == 3
    np.testing.assert_equal([leaf.factors[0][1].tolerance for leaf in leaves], 2 * [2**-12])


def test_every_encoding_of_ours_states_its_options_and_its_parts():
    kinds = [kind for kind in ours() if attrs.has(kind)]
    assert len(kinds) > 20
    for kind in kinds:
        fields = attrs.fields_dict(kind)
        assert set(kind.tunable or ()) == set(OPTIONS) & set(fields), kind
        if any("Encoding" in str(field.type) for field in fields.values()):
            assert kind.error_paths is not Encoding.error_paths, kind
