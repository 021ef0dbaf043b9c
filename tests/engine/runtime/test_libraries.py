import pytest

from qgstat.engine.runtime.errors import MissingLibraryError
from qgstat.engine.runtime.libraries import LazyModule


def test_an_absent_library_gets_advice_on_installing_it():
    with pytest.raises(MissingLibraryError, match=r"not installed.*pip install absent_library"):
        LazyModule("absent_library.part").name  # noqa: B018


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("raise ImportError('DLL load failed')", "ImportError: DLL load failed"),
        ("raise ValueError('numpy.dtype size changed')", "numpy.dtype size changed"),
        ("raise ImportError('Try again.') from OSError('no libgfortran')", "no libgfortran"),
        ("import its_own_dependency", "No module named 'its_own_dependency'"),
    ],
)
def test_a_broken_library_shows_the_real_cause(tmp_path, monkeypatch, source, cause):
    (tmp_path / "broken_library.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(MissingLibraryError, match=f"is installed, but fails to load.*{cause}"):
        LazyModule("broken_library").name  # noqa: B018
