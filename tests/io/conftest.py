import pytest


@pytest.fixture
def saved(tmp_path):
    """Save text or bytes, by default under a name that says nothing of the format."""

    def save(content, name="table"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
