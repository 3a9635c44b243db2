"""Run notebooks in place, so that they show their pictures. Usage: refresh.py [FILE ...]."""

import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

for path in (
    map(Path, sys.argv[1:]) if sys.argv[1:] else sorted(Path(__file__).parent.glob("*.ipynb"))
):
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:  # for the files that it writes
        options = {"record_timing": False, "store_widget_state": False}
        NotebookClient(notebook, resources={"metadata": {"path": folder}}, **options).execute()
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        # Widgets need a live kernel, and warnings name files of the machine that ran them.
        cell.outputs = [
            output
            for output in cell.outputs
            if output.get("name") != "stderr"
            and not any("widget" in kind for kind in output.get("data", ()))
        ]
    notebook.metadata = {
        "kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}
    }
    nbformat.write(notebook, path)
