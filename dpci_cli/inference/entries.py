"""Entries of a stratified table, each as a share of everyone in its strata. A total is that times their population.

An entry is one published outcome in one group. Its sampling variance is that of a yes/no outcome, "is in the
entry", and so gets full credit for the strata. Variances add up over strata but not over groups that cut across
them, so each way in which a margin pools those groups has a variance question of its own, called a spread.
"""

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.privacy.answers import Answers, Noisy
from dpci_cli.privacy.design import StratifiedDesign
from dpci_cli.privacy.shape import pool

Pooling = tuple[int, ...]  # for each group that cuts across strata, the row that it is put in


def poolings(design: StratifiedDesign, groups: int) -> list[Pooling]:
    """The different ways in which the levels of the table put groups together, finest first."""
    return sorted(dict.fromkeys(_pooling_of_each_level(design, groups)), key=lambda pooling: -max(pooling))


def shape_of(answers: Answers) -> tuple[int, ...]:
    """(repetitions, published outcomes, groups, blocks)."""
    return answers["spread 0"].value.shape


def spread_of(answers: Answers, design: StratifiedDesign) -> Noisy:
    """The answers about the spreads, as (published outcomes, repetitions, columns)."""
    _, _, groups, blocks = shape_of(answers)
    asked = poolings(design, groups)
    levels = design.shape(groups * blocks).levels
    values, variances = [], []
    for level, pooling in zip(levels, _pooling_of_each_level(design, groups), strict=True):
        answer = answers[f"spread {asked.index(pooling)}"]
        first_of_each_row = np.unique(pooling, return_index=True)[1]
        rows = level.reshape(groups, blocks)[first_of_each_row].ravel()
        values.append(pool(by_outcome(answer.value), rows))
        variances.append(pool(by_outcome(answer.variance), rows))
    return Noisy(np.concatenate(values, axis=-1), np.concatenate(variances, axis=-1))


def by_outcome(table: Floats) -> Floats:
    """From (repetitions, outcomes, groups, blocks) to (outcomes, repetitions, cells)."""
    return table.reshape(*table.shape[:2], -1).swapaxes(0, 1)


def _pooling_of_each_level(design: StratifiedDesign, groups: int) -> list[Pooling]:
    blocks = len(design.block_starts)
    levels = design.shape(groups * blocks).levels
    return [tuple(np.unique(level[::blocks], return_inverse=True)[1].tolist()) for level in levels]
