"""Run every notebook, two at a time, and save the outputs unless given --check."""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import nbformat
from nbclient import NotebookClient


def rebuild(path, save):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=600, record_timing=False).execute()
    if save:
        nbformat.write(notebook, path)
    return path.name


if __name__ == "__main__":
    paths = sorted(Path(__file__).parent.glob("*.ipynb"))
    with ProcessPoolExecutor(2) as pool:
        for name in pool.map(rebuild, paths, ["--check" not in sys.argv] * len(paths)):
            print("ran", name, flush=True)
