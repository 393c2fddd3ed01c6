"""Draw each page's figure by running the page's own code."""

import re
from pathlib import Path

from matplotlib import pyplot

ROOT = Path(__file__).parents[1]

if __name__ == "__main__":
    pyplot.switch_backend("Agg")
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        text = page.read_text(encoding="utf-8")
        if image := re.search(r"!\[.*?\]\((.*?)\)", text):
            exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.S)), {})
            pyplot.savefig(page.parent / image[1], dpi=90)
            pyplot.close("all")
