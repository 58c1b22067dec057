"""`campaign init`: the example plans serve as templates, and a recording gives a draft."""

import shutil
from pathlib import Path

import campaign
from campaign.cli.terminal import console
from campaign.errors import InputError
from campaign.plan.file_options import ReadOptions
from campaign.plan.plugins import installed, load_plugin
from drivers.settings import choices

DEMO = "lvrt"


def _folder() -> Path:
    """In a wheel the examples lie inside the package; in a checkout, beside it."""
    package = Path(campaign.__file__).parent
    return package / "examples" if (package / "examples").is_dir() else package.parent / "examples"


def templates() -> dict[str, Path]:
    plans = {path.stem: path for path in _folder().glob("*.toml")}
    return dict(sorted((plans | {path.parent.name: path for path in _folder().glob("*/plan.toml")}).items()))


def template_path(name: str) -> Path:
    known = templates()
    if name not in known and name in installed("procedures"):
        name = load_plugin("procedures", name).template or name
    if name not in known:
        raise InputError(f"'{name}' is neither a template nor a recording. {choices(name, known)}")
    return known[name]


def list_templates() -> None:
    console().print("campaign init TEMPLATE writes one of these plans, and campaign init RECORDING drafts one:\n")
    for name, path in templates().items():
        description = path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
        console().print(f"  {name:<16} {description}", soft_wrap=True)


def write_plan(names: list[str], out: Path, sample_rate: float | None, read: ReadOptions) -> None:
    out = out / "plan.toml" if out.is_dir() else out
    recordings: list[Path] = []
    if len(names) > 1 or Path(names[0]).is_file():
        from campaign.recordings.drafting.draft import draft_plan

        text = draft_plan([Path(name) for name in names], out.parent, sample_rate, read)
    else:
        source = template_path(names[0])
        text = source.read_text(encoding="utf-8")
        recordings = [file for file in source.parent.iterdir() if file != source] if source.stem == "plan" else []
    for target in (out, *(out.parent / file.name for file in recordings)):
        if target.exists():
            raise InputError(f"{target} exists and is never overwritten. Choose another place with --out.")
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_text(text, encoding="utf-8")
        for file in recordings:
            shutil.copyfile(file, out.parent / file.name)
    except OSError as error:
        raise InputError(f"Cannot write {out}: {error.strerror}. Choose another place with --out.") from error
    console().print(f"Wrote {out}. Edit it, then run: campaign check {out}", soft_wrap=True)
