"""The privacy guarantee, in a sentence."""

from collections.abc import Sequence

from dpci_cli.ledger.standing import promise
from dpci_cli.ledger.unit import in_words
from dpci_cli.privacy.budget import SUBSTITUTE, weakness


def guarantee(
    neighbours: str,
    rho: float,
    epsilon: float,
    delta: float,
    weighted: bool = False,
    waves: int | None = None,
    unit: Sequence[str] = (),
) -> str:
    who = "unit" if unit else "person"
    its, it_is = ("its", "it is") if unit else ("their", "they are")
    if neighbours == SUBSTITUTE:
        protected = f"any one {who}'s answers, but not {its} presence in a stratum's sample,"
        exposed = f"a {who}'s answers, and none to {its} presence in a stratum's sample"
    else:
        protected = f"any one {who}'s answers, and whether {it_is} in the sample at all,"
        exposed = f"a {who}'s answers, or to whether {it_is} in the sample at all"
    amount = f"rho = {rho:.6g} zCDP (epsilon = {epsilon:.4g} at delta = {delta:g})"
    sentences = [unit_sentence(unit)] if unit else []
    if words := weakness(rho):
        sentences.append(f"With {amount}, this gives {words} to {exposed}.")
    else:
        sentences.append(f"This protects {protected} with {amount}.")
    if waves:
        sentences.append(promise(waves))
    if weighted:
        sentences.append(weights_taken_as_given(unit))
    return " ".join(sentences)


def unit_sentence(unit: Sequence[str]) -> str:
    return f"The protected unit is each {in_words(unit)}, with all its rows."


def weights_taken_as_given(unit: Sequence[str]) -> str:
    trace = "a unit leaves in other units' weights" if unit else "a person leaves in other people's weights"
    larger = "a cluster of several units" if unit else "a household or cluster"
    return (
        f"Weights are taken as given: if they were calibrated or adjusted on the sample, the trace that {trace} is not "
        f"protected. Nor is {larger} as a whole."
    )
