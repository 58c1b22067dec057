"""`campaign export`: a campaign's results for spreadsheets and network studies, and its waveforms as COMTRADE."""

from pathlib import Path

from campaign.errors import InputError
from campaign.export.comtrade import write_waveforms
from campaign.export.opendss import write_plants
from campaign.export.sheets import write_csv, write_workbook
from campaign.export.tables import sheets_of
from campaign.plan.loading import load_plan
from campaign.results.file import read_results
from campaign.store.catalogue import Catalogue
from campaign.store.files import make_folder
from campaign.store.folder import PLAN, RECORDS, removed_on_failure


def export_campaign(folder: Path, out: Path, waveforms: bool) -> list[Path]:
    """Returns the files that it wrote."""
    results = read_results(folder)
    sheets = sheets_of(results)
    stored = (load_plan(folder / PLAN), Catalogue(folder)) if waveforms and (folder / RECORDS).is_dir() else None
    try:
        with removed_on_failure(out):
            make_folder(out.absolute())
            written = [write_csv(sheet, out) for sheet in sheets]
            written.append(write_workbook(sheets, out / "results.xlsx"))
            written += write_plants(results, out)
            return written + (write_waveforms(*stored, out / "waveforms") if stored else [])
    except OSError as error:
        raise InputError(f"Cannot write to {out}: {error.strerror}. Choose another folder with --out.") from error
