"""The `[pde]` table of a problem file."""

import numpy as np
import pytest

import qschr
from qschr import advection_diffusion, damped_wave, schrodinger
from tests.grids import ROBIN, classical


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (
            "Equation = 'advection-diffusion'\nform = 'Conservative'\ndiffusivity = '1 + x^2'\n"
            "velocity = 'x'\nboundary = { low = { kind = 'robin', rate = 1.5, value = 2 }, "
            "high = 'No-Flux' }",
            lambda **box: advection_diffusion(
                **box,
                form="conservative",
                diffusivity="1 + x^2",
                velocity="x",
                boundary={"low": ROBIN | {"value": 2}, "high": "no-flux"},
            ),
        ),
        (
            "equation = 'schrodinger'\nmass = 3\npotential = 'x - 1j*x^2'\nboundary = 'neumann'",
            lambda **box: schrodinger(**box, mass=3, potential="x - 1j*x^2", boundary="neumann"),
        ),
        (
            "equation = 'damped-wave'\nspeed = '2 + x'\ndamping = 'x^2'\nboundary = 'periodic'",
            lambda **box: damped_wave(**box, speed="2 + x", damping="x^2", boundary="periodic"),
        ),
    ],
)
def test_a_file_means_what_python_means(tmp_path, table, expected):
    path = tmp_path / "p.toml"
    path.write_text(f"time = 0.1\n[pde]\npoints = 5\norigin = -1\nlength = 2\nu0 = 'e^x'\n{table}")
    made = expected(points=5, u0="exp(x)", time=0.1, origin=-1, length=2)
    np.testing.assert_allclose(classical(qschr.load(path)), classical(made), atol=1e-12)
