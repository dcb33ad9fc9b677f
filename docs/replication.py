"""Write docs/replication.md from `replicate --all`. Run it with `make replication`."""

import sys
from pathlib import Path

from generate import table

from chaingames.experiments import replicate
from chaingames.experiments.commands.replicate import table_counts

OPENING = """# Replication

`chaingames replicate --all` recomputes each paper's printed values and claims; `make replication` writes its answer
here. *Reproduced* means equal within the printed precision. *Corrected* means that the paper's own model gives another
value, for the reason shown. Those two columns count only what the market's payoffs or its solver recompute.
*Arithmetic only* counts sums over a paper's own tables and uses of its formulas, which test the paper and say nothing
about the model here. *Unavailable* means that the paper gives too little to recompute it. The command also lists the
reproduced values, and each market's page has the derivations.
"""


def main() -> int:
    answer = replicate(everything=True)
    sections = answer.sections()[:-1]
    tallies = [{"model": f"[{s.title}](markets/{s.title}.md)"} | table_counts(list(s.rows)) for s in sections]
    parts = [OPENING, table(tallies)]
    for section in sections:
        rows = [row for row in section.rows if row["status"] != "reproduced"]
        parts += [f"## {section.title}\n\n{section.sentences[0]}\n", table(rows)] if rows else []
    Path(__file__).with_suffix(".md").write_text("\n".join(parts), "utf-8")
    return 0 if answer.ok else 1


if __name__ == "__main__":
    sys.exit(main())
