"""A stored campaign, opened for reading."""

import json
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from campaign.errors import InputError
from campaign.evaluation.capture import Capture
from campaign.evaluation.edits import require_same_recordings
from campaign.evaluation.extraction import Extractor
from campaign.export.sheets import Sheet
from campaign.export.tables import sheets_of
from campaign.plan.loading import load_plan
from campaign.plan.model import Plan
from campaign.results.document import CampaignResults
from campaign.results.file import read_results
from campaign.store.catalogue import Catalogue
from campaign.store.folder import CACHE, PLAN, RESULTS
from drivers.settings import choices

if TYPE_CHECKING:
    from pandas import DataFrame

AnyPath = str | PathLike[str]


class Campaign:
    """Each part is read when it is first asked for, so a folder that holds only results still gives its tables."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def __repr__(self) -> str:
        return f"<Campaign in {self.path}>"

    @cached_property
    def plan(self) -> Plan:
        return load_plan(self._catalogue.path / PLAN)

    @cached_property
    def results(self) -> dict[str, Any]:
        """results.json."""
        _ = self.document  # It refuses results that are damaged, or older than the plan.
        return dict(json.loads((self.path / RESULTS).read_bytes()))

    @cached_property
    def document(self) -> CampaignResults:
        """The same with its types."""
        return read_results(self.path)

    @property
    def simulated(self) -> bool:
        return self._catalogue.simulated if (self.path / PLAN).is_file() else self.document.simulated

    @property
    def journal(self) -> tuple[dict[str, Any], ...]:
        return self._catalogue.history.entries

    @cached_property
    def captures(self) -> tuple[Capture, ...]:
        """Those that the results rest on, in the order of the tests: of a repeated test, the last attempt's."""
        require_same_recordings(self.plan, self._catalogue)
        # Further processes would import a script again that lacks the __main__ guard.
        extractor = Extractor(self.path / CACHE, workers=1)
        attempts = filter(None, (self._catalogue.latest(run.name) for run in self.plan.runs))
        return tuple(Capture(stored, self.plan, extractor) for attempt in attempts for stored in attempt.captures)

    @property
    def tables(self) -> tuple[str, ...]:
        """The names that `table` takes."""
        return tuple(self._sheets)

    def table(self, name: str) -> "DataFrame":
        """A table of `campaign export`."""
        from pandas import DataFrame

        if name not in self._sheets:
            raise InputError(f"{self.path} has no table '{name}'. {choices(name, self.tables)}")
        return DataFrame(list(self._sheets[name].rows), columns=self._sheets[name].columns)

    @cached_property
    def _sheets(self) -> dict[str, Sheet]:
        return {sheet.name: sheet for sheet in sheets_of(self.document)}

    @cached_property
    def _catalogue(self) -> Catalogue:
        return Catalogue(self.path)


def load(folder: AnyPath) -> Campaign:
    """Opens a folder that `run`, `import` or `replay` wrote. It changes no record and no result."""
    path = Path(folder).absolute()
    if not (path / RESULTS).is_file():
        Catalogue(path)  # Says what the folder lacks.
    return Campaign(path)
