"""Run the notebooks, two at a time, and save their outputs unless given --check.

Each exercise is tried too: its starter cell must fail its check, and its solution must pass.
Other arguments pick lessons by number.
"""

import re
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from pathlib import Path

import nbformat
from nbclient import NotebookClient

SOLUTION = re.compile(r"<summary>Solution</summary>.*?```python\n(.*?)```", re.S)
WIDGET = "application/vnd.jupyter.widget-view+json"


def printed(cell):
    return "".join(output.get("text", "") for output in cell.outputs)


def freeze_widgets(notebook):
    """Store what a widget shows in its place, since a widget needs a running kernel."""
    stored = notebook.metadata.pop("widgets", {}).values()
    models = [model["state"] for widgets in stored for model in widgets["state"].values()]
    shown = [nbformat.from_dict(output) for model in models for output in model.get("outputs", [])]
    for cell in notebook.cells:
        if any(WIDGET in output.get("data", {}) for output in cell.get("outputs", [])):
            cell.outputs = shown


def rebuild(path, save):
    notebook = nbformat.read(path, as_version=4)
    lesson, starters, solutions = list(notebook.cells), [], []
    for before, cell in pairwise(lesson):
        if found := SOLUTION.search(cell.source):
            starters.append(before)
            solutions.append(nbformat.v4.new_code_cell(found[1]))
    notebook.cells += solutions
    NotebookClient(notebook, timeout=600, record_timing=False).execute()
    assert starters, f"{path.name} has no exercise"
    for starter, solution in zip(starters, solutions, strict=True):
        assert "Not yet." in printed(starter), f"{path.name}: this passes:\n{starter.source}"
        assert "Right." in printed(solution), f"{path.name}: this fails:\n{solution.source}"
    if save:
        notebook.cells = lesson
        freeze_widgets(notebook)
        nbformat.write(notebook, path)
    return path.name


if __name__ == "__main__":
    numbers = "".join(word for word in sys.argv[1:] if word.isdigit()) or "0-9"
    paths = sorted(Path(__file__).parent.glob(f"[{numbers}]*.ipynb"))
    with ProcessPoolExecutor(2) as pool:
        for name in pool.map(rebuild, paths, ["--check" not in sys.argv] * len(paths)):
            print("ran", name, flush=True)
