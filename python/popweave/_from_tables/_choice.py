"""Which priors a study gets."""

from popweave._from_tables._learn import learn_priors
from popweave._from_tables._prior_sets import china, general, japan
from popweave._from_tables._priors import Priors
from popweave._from_tables._sizes import mean_size, young_share
from popweave._model import InputError
from popweave.population import load
from popweave.study import Contents


def choose_priors(held: Contents) -> Priors:
    like = held.settings.get("priors", {}).get("like", "general")
    if built_in := {"japan": japan, "china": china}.get(like.lower()):
        return built_in()
    if like.lower() == "general":
        return general(mean_size(held.tables), young_share(held.tables))
    folder = held.folder / like
    if not folder.is_dir():
        raise InputError(
            f'priors: like = "{like}" is none of japan, china and general, and there is no '
            f"population in {folder}"
        )
    try:
        return learn_priors(load(folder), folder.name)
    except InputError as error:
        raise InputError(f'priors: like = "{like}": {error}') from None
