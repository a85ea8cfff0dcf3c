import importlib
import sys

import pytest


class OwnModules:
    """A folder of the user's modules, which this process can import and no worker can."""

    def __init__(self, folder):
        self.folder = folder

    def write(self, files):
        for name, text in files.items():
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            (self.folder / name).write_text(text)
        importlib.invalidate_caches()

    def forget(self):
        """Forget their imports, as a new Python would have."""
        own = {entry.stem for entry in self.folder.iterdir()}
        for name in [name for name in sys.modules if name.partition(".")[0] in own]:
            del sys.modules[name]


@pytest.fixture
def own_modules(tmp_path, monkeypatch):
    modules = OwnModules(tmp_path / "modules")
    modules.folder.mkdir()
    monkeypatch.syspath_prepend(modules.folder)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield modules
    modules.forget()
