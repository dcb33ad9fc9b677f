"""The `export` command."""

from os import PathLike
from pathlib import Path
from typing import Unpack

from ...environments.evolution import require_fixed_payoffs
from ...environments.language.nfg import nfg_text
from ...environments.setting import Options, Setting, Target
from ...environments.solving.permits import refuse_permits
from ...environments.solving.population_table import PopulationTable
from ...games.errors import InputError
from ..output.folder import make_folder, write_bytes


def export(
    target: Target | Setting, file: str | PathLike[str], *, outcome_form: bool = False, **options: Unpack[Options]
) -> Path:
    """Write a finite game, with its parameters and policy applied, as a new Gambit .nfg file."""
    economy, path = Setting.of(target, **options).economy, Path(file)
    refuse_permits(economy.policy, "export")
    if path.suffix.lower() != ".nfg":
        raise InputError(f"The file's name must end in .nfg; got '{path}'.")
    if path.exists():
        raise InputError(f"{path} exists already. Remove it, or choose another name.")
    require_fixed_payoffs(economy.market.name, economy.market.evolution, "An .nfg file")
    if not (economy.layout.is_finite and PopulationTable.fits(economy, pooled=False)):
        raise InputError(
            f"Only a finite game of up to a million profiles can be written; {economy.market.name} is none."
        )
    text = nfg_text(
        PopulationTable(economy, pooled=False).table(), economy.market.title or economy.market.name, outcome_form
    )
    write_bytes(make_folder(path.parent) / path.name, text.encode())
    return path
