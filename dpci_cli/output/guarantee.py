"""The privacy guarantee, in a sentence."""

from dpci_cli.ledger.standing import promise
from dpci_cli.privacy.budget import SUBSTITUTE, weakness

WEIGHTS_TAKEN_AS_GIVEN = (
    "Weights are taken as given: if they were calibrated or adjusted on the sample, the trace that a person leaves "
    "in other people's weights is not protected. Nor is a household or cluster as a whole."
)


def guarantee(
    neighbours: str, rho: float, epsilon: float, delta: float, weighted: bool = False, waves: int | None = None
) -> str:
    if neighbours == SUBSTITUTE:
        protected = "any one person's answers, but not their presence in a stratum's sample,"
        exposed = "a person's answers, and none to their presence in a stratum's sample"
    else:
        protected = "any one person's answers, and whether they are in the sample at all,"
        exposed = "a person's answers, or to whether they are in the sample at all"
    amount = f"rho = {rho:.6g} zCDP (epsilon = {epsilon:.4g} at delta = {delta:g})"
    if words := weakness(rho):
        sentences = [f"With {amount}, this gives {words} to {exposed}."]
    else:
        sentences = [f"This protects {protected} with {amount}."]
    if waves:
        sentences.append(promise(waves))
    if weighted:
        sentences.append(WEIGHTS_TAKEN_AS_GIVEN)
    return " ".join(sentences)
