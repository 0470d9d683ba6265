"""Execute the notebooks and store their outputs. A warning or a local path in an output is a failure."""

import argparse
import base64
import io
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from PIL import Image

FOLDER = Path(__file__).resolve().parent
_PLACES = "|".join(re.escape(str(path)) for path in (FOLDER.parent, Path.home()) if path != path.parent)
_FAULTS = {
    "a warning": re.compile(r"\w*Warning: |^WARNING\b", re.MULTILINE),
    "a local path": re.compile(
        rf"(?:{_PLACES})\b|site-packages|ipykernel_\d+|/(?:home|Users|tmp)/|\b[A-Z]:\\"
    ),
}


def faults(notebook: nbformat.NotebookNode) -> Iterator[str]:
    """Describe each output that a reader should not see."""
    for number, cell in enumerate(notebook.cells, 1):
        for output in cell.get("outputs", []):
            texts = [text for kind, text in output.get("data", {}).items() if kind.startswith("text/")]
            for line in "\n".join([output.get("text", ""), *texts]).splitlines():
                for name, pattern in _FAULTS.items():
                    if pattern.search(line):
                        yield f"cell {number} shows {name}: {line.strip()[:200]}"


def execute(notebook: nbformat.NotebookNode, folder: Path) -> None:
    """Replace the outputs, and keep nothing in the metadata that differs between machines."""
    client = NotebookClient(
        notebook, kernel_name="python3", record_timing=False, store_widget_state=False, coalesce_streams=True
    )
    with tempfile.TemporaryDirectory() as private:
        if os.name == "posix":  # talk to the kernel through files, not through an open port
            client.config.KernelManager.update(transport="ipc", ip=f"{private}/kernel")
        client.execute(cwd=folder)
    for cell in notebook.cells:
        if "outputs" in cell:  # a line of progress leaves an empty one, on a slow machine
            cell.outputs = [output for output in cell.outputs if output.get("data") != {"text/plain": ""}]
    notebook.metadata = {
        "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
        "language_info": {"name": "python"},
    }


def shrink_figures(notebook: nbformat.NotebookNode) -> None:
    """Store each figure with a palette, at about a third of the size."""
    for cell in notebook.cells:
        for data in (output.get("data", {}) for output in cell.get("outputs", [])):
            if "image/png" in data:
                image, smaller = Image.open(io.BytesIO(base64.b64decode(data["image/png"]))), io.BytesIO()
                image.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(
                    smaller, "png", optimize=True
                )
                data["image/png"] = base64.b64encode(smaller.getvalue()).decode()


def main() -> int:
    """Return 1 if any notebook fails. Such a notebook is left as it was."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, default=sorted(FOLDER.glob("*.ipynb")))
    parser.add_argument(
        "--check", action="store_true", help="write nothing, and check the stored outputs too"
    )
    options = parser.parse_args()
    os.environ.pop("MPLBACKEND", None)  # Any back end but the kernel's own would store no figures.
    status = 0
    for path in options.paths:
        notebook = nbformat.read(path, as_version=4)
        found = [f"as stored, {fault}" for fault in faults(notebook)] if options.check else []
        try:
            execute(notebook, path.parent)
            found += faults(notebook)
        except CellExecutionError as error:
            found.append(str(error))
        print(f"{path.name}: {'FAILED' if found else 'ok'}", *found, sep="\n  ", flush=True)
        if found:
            status = 1
        elif not options.check:
            shrink_figures(notebook)
            nbformat.write(notebook, path)
    return status


if __name__ == "__main__":
    sys.exit(main())
