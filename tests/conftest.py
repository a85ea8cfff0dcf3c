from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def vendor_data():
    """The folder of real vendor files, which may not be redistributed and so lies outside the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real vendor files are not part of the project")
    return folder
