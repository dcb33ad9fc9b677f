"""Write docs/replication.md from `replicate --all`. Run it with `make replication`."""

import sys
from collections import Counter
from pathlib import Path

from generate import table

from chaingames.experiments import replicate
from chaingames.experiments.commands.replicate import STATUSES

OPENING = """# Replication

`chaingames replicate --all` recomputes each paper's printed values and claims; `make replication` writes its answer
here. *Reproduced* means equal within the printed precision. *Corrected* means that the paper's own model gives another
value, for the reason shown. *Unavailable* means that the paper gives too little to recompute it. The command also lists
the reproduced values, and each market's page has the derivations.
"""


def main() -> int:
    answer = replicate(everything=True)
    sections = answer.sections()[:-1]
    tallies = [(section.title, Counter(row["status"] for row in section.rows)) for section in sections]
    parts = [
        OPENING,
        table({"model": f"[{name}](markets/{name}.md)"} | {s: n[s] for s in STATUSES} for name, n in tallies),
    ]
    for section in sections:
        rows = [row for row in section.rows if row["status"] != "reproduced"]
        parts += [f"## {section.title}\n\n{section.sentences[0]}\n", table(rows)] if rows else []
    Path(__file__).with_suffix(".md").write_text("\n".join(parts), "utf-8")
    return 0 if answer.ok else 1


if __name__ == "__main__":
    sys.exit(main())
