import pytest

from vthlab import read


@pytest.fixture
def read_text(tmp_path):
    """Read text or bytes through a file whose name says nothing of its format."""

    def read_through_file(content, encoding="utf-8", **options):
        path = tmp_path / "sample"
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return read(path, **options)

    return read_through_file
