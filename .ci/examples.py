"""Runs the `sh` and `python` blocks of each page of the manual, and checks its links."""

import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def run(page: Path) -> str | None:
    """A page's blocks share a folder and their Python names. Returns what went wrong."""
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    if not DATA.is_dir() and any("data/" in code for _, code in blocks):
        print(f"{page.name}: skipped, since the real data is not in {DATA}")
        return None
    shell = "__import__('subprocess').run(['bash', '-ec', {!r}], check=True)"
    script = "\n".join(shell.format(code) if kind == "sh" else code for kind, code in blocks)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "data").symlink_to(DATA)
        line = [sys.executable, "-c", script]
        done = subprocess.run(line, cwd=folder, capture_output=True, text=True, check=False)
    print(f"{page.name}: {len(blocks)} blocks", flush=True)
    return f"{page.name}:\n{done.stderr}" if done.returncode else None


def broken_links(page: Path) -> list[str]:
    broken = []
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{page.name}: no {file}#{anchor}")
    return broken


def anchors(page: Path) -> set[str]:
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def main() -> None:
    pages = [Path(name) for name in sys.argv[1:]] or [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    faults = [link for page in pages for link in broken_links(page)]
    with ThreadPoolExecutor(2) as pool:
        faults += filter(None, pool.map(run, pages))
    sys.exit("\n".join(faults) or None)


if __name__ == "__main__":
    main()
