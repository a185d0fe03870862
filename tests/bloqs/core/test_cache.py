import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path

import pytest

from bloqs import synthesis
from bloqs.core import cache


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("QSCHR_CACHE", str(tmp_path))
    return tmp_path


def entries(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


def test_an_entry_is_computed_once(folder):
    assert [cache.remember("key", lambda text=text: text) for text in "ab"] == ["a", "a"]


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-1], lambda b: b[:-1] + b"H", lambda b: b"\xff" + b]
)
def test_a_damaged_entry_is_computed_again(folder, damage):
    cache.remember("key", lambda: "HTST")
    (path,) = entries(folder)
    path.write_bytes(damage(path.read_bytes()))
    assert cache.lookup("key") is None
    assert cache.remember("key", lambda: "HTST") == cache.lookup("key") == "HTST"


def test_an_entry_under_another_key_is_not_believed(folder):
    for key in "ab":
        cache.remember(key, lambda key=key: key)
    first, second = entries(folder)
    first.write_bytes(second.read_bytes())
    assert [cache.lookup(key) for key in "ab"] in (["a", None], [None, "b"])


def test_an_interrupt_leaves_nothing(folder, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Path, "replace", interrupt)
    with pytest.raises(KeyboardInterrupt):
        cache.remember("key", lambda: "text")
    assert entries(folder) == []


def test_a_home_that_cannot_be_written(tmp_path, monkeypatch):
    (tmp_path / "home").write_text("not a folder")
    for name in ("QSCHR_CACHE", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    assert [cache.remember("key", lambda text=text: text) for text in "ab"] == ["a", "b"]


@pytest.mark.slow
def test_two_processes_at_once_agree_with_no_cache_at_all(folder):
    script = (
        "from fractions import Fraction; from bloqs.synthesis import synthesise;"
        "print([synthesise(Fraction(k, 97), 1e-4).gates for k in range(1, 20)])"
    )
    command = [sys.executable, "-c", script]
    children = [
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=os.environ) for _ in "ab"
    ]
    fresh = [synthesis._search(Fraction(k, 97), 1e-4).split()[1] for k in range(19, 0, -1)]
    assert [child.communicate()[0].strip() for child in children] == [str(fresh[::-1])] * 2
    assert len(entries(folder)) == 19


def test_threads_do_not_disturb_each_others_synthesis():
    jobs = [(Fraction(k, 101), 10.0 ** -(3 + k % 9)) for k in range(1, 13)]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(synthesis._search, *zip(*jobs, strict=True)))
    assert together == [synthesis._search(*job) for job in jobs]
