import pytest

from support import public_data


@pytest.fixture(scope="session")
def shared():
    """The folder of public data. Tests that ask for it skip when it is absent."""
    if not (public_data.FOLDER / "data").is_dir():
        pytest.skip("the public data are absent; set PROTMISS_DATA")
    return public_data.FOLDER


@pytest.fixture
def saved(tmp_path):
    """Save text or bytes, by default under a name that says nothing of the format."""

    def save(content, name="table"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
