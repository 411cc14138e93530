"""A result that is kept on disk until what made it changes."""

import pytest

from tvcm.runtime import saved_work


@pytest.fixture
def package(tmp_path, monkeypatch):
    (tmp_path / "deep").mkdir()
    (tmp_path / "deep" / "code.py").write_text("a = 1")
    monkeypatch.setattr(saved_work, "_PACKAGE", tmp_path)
    monkeypatch.setattr(saved_work, "_edition", saved_work._edition.__wrapped__)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    return tmp_path


def kept(value, inputs="data"):
    return saved_work.kept("work", inputs, lambda: value)


def test_it_is_made_again_when_the_source_or_the_data_change_or_it_is_damaged(package):
    assert [saved_work.may_be_kept("work"), kept(1), kept(2), saved_work.may_be_kept("work")] == [False, 1, 1, True]
    (package / "deep" / "code.py").write_text("a = 2")
    assert [kept(3), kept(4), kept(5, "other data"), kept(6)] == [3, 3, 5, 6]
    file = package / "__pycache__" / "work"
    file.write_bytes(file.read_bytes().replace(b"K\x06", b"K\x09"))  # still a pickle, of another number
    assert [kept(7), kept(8)] == [7, 7]


def test_where_the_package_cannot_be_written_to_it_goes_beside_the_compiled_code_or_nowhere(package, monkeypatch):
    (package / "__pycache__").write_text("in the way")
    assert [kept(1), kept(2)] == [1, 2]
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(package / "compiled"))
    assert [kept(3), kept(4)] == [3, 3]
