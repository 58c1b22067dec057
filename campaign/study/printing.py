"""`campaign pdf`: the report as it stands in the folder, as a PDF."""

from pathlib import Path

from campaign.errors import CampaignError, InputError
from campaign.report.pdf import pdf_of
from campaign.report.publishing import shelve
from campaign.results.file import read_results
from campaign.store.files import write_durably
from campaign.store.folder import CHECKSUMS, PDF, REPORT
from campaign.store.verify import output_faults


def write_pdf(folder: Path) -> Path:
    read_results(folder)
    if not (folder / REPORT).is_file():
        raise InputError(f"{folder} has no {REPORT}. 'campaign replay' writes it.")
    if (folder / CHECKSUMS).is_file() and (faults := output_faults(folder)):
        raise InputError(f"{folder}: {faults[0]}.")
    content = pdf_of((folder / REPORT).read_text(encoding="utf-8", errors="replace"))
    try:
        if (folder / PDF).is_file() and (folder / PDF).read_bytes() != content:
            shelve(folder, [PDF])
        write_durably(folder / PDF, content, replace=True)
    except OSError as error:
        raise CampaignError(f"Cannot write {folder / PDF}: {error.strerror}. Is it open in a viewer?") from error
    return folder / PDF
