"""Writes the checkout's commit into the wheel, so that a report can name the code that made it."""

import runpy
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class CommitHook(BuildHookInterface):
    def initialize(self, version, build_data):
        self._scratch = tempfile.TemporaryDirectory()
        # An editable install asks git each time, since its commit changes.
        if version != "editable" and (commit := runpy.run_path(f"{self.root}/campaign/version.py")["commit"]()):
            file = Path(self._scratch.name, "commit.txt")
            file.write_text(commit, encoding="ascii")
            build_data["force_include"][str(file)] = "campaign/commit.txt"

    def finalize(self, version, build_data, artifact_path):
        self._scratch.cleanup()
