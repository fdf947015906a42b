import pytest


@pytest.fixture
def saved(tmp_path):
    """A function that writes lines to a new file, and returns its path."""

    def save(*lines):
        file = tmp_path / f"file-{len(list(tmp_path.iterdir()))}"
        file.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return file

    return save
