import pytest


@pytest.fixture(autouse=True)
def journals(tmp_path, monkeypatch):
    """Where an interrupted sweep keeps its points."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache" / "symq" / "sweeps"
