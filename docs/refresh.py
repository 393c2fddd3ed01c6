"""Remake what the pages hold of the code: the table of problems, and each page's figure."""

import re
from pathlib import Path

from matplotlib import pyplot

import fusedsieve as fs

ROOT = Path(__file__).parents[1]
TABLE = re.compile(r"^\| problem \| .*?\n\n", re.S | re.M)


def problem_table():
    rows = ["| problem | suits | minimises | solver, and its time | check |", "|---" * 5 + "|"]
    for problem in fs.problems().values():
        if guide := problem.guide:
            name = f"[`{problem.name}`](../fusedsieve/catalogue/{problem.name}.py)"
            name += f" ({problem.equation})" if problem.equation else ""
            cells = [
                name,
                guide.use,
                f"${guide.tex}$",
                f"{guide.solver}: {guide.cost}",
                guide.check,
            ]
            rows.append(f"| {' | '.join(cells)} |")
    return "\n".join(rows) + "\n\n"


def draw_figure(page):
    """Run a page's own code, and save its last figure as the page's image."""
    text = page.read_text(encoding="utf-8")
    if image := re.search(r"!\[.*?\]\((.*?)\)", text):
        above = text[: image.start()] if "```python" in text[: image.start()] else text
        exec("\n".join(re.findall(r"```python\n(.*?)```", above, re.S)), {})
        pyplot.savefig(page.parent / image[1], dpi=90)
        pyplot.close("all")


if __name__ == "__main__":
    page = ROOT / "docs/problems.md"
    text = TABLE.sub(lambda _: problem_table(), page.read_text(encoding="utf-8"), count=1)
    page.write_text(text, encoding="utf-8")
    pyplot.switch_backend("Agg")
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        draw_figure(page)
