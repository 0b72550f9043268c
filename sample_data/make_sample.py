"""Makes the synthetic surveys in this folder. Nobody in them is real.

The labour-force survey has the shape of the first application of Lin et al. (2024), at a fiftieth of the size:
49 strata, sampling rates from 0.5% to 15% that fall as strata grow, and unemployment near 9.3%.
"""

from pathlib import Path

import numpy as np
import pandas as pd

SCALE = 50
REGIONS = ("Northeast", "Midwest", "South", "West")
# The paper's sampling rate for a stratum of up to each size.
RATES = {5e4: 0.15, 1e5: 0.10, 5e5: 0.05, 1e6: 0.02, 5e6: 0.01, np.inf: 0.005}


def make(folder: Path) -> None:
    generator = np.random.default_rng(1940)
    full_size = np.clip(generator.lognormal(13.4, 1.05, 49), 45_000, 5_900_000)
    rate = np.array(list(RATES.values()))[np.searchsorted(list(RATES), full_size)]
    strata = pd.DataFrame(
        {
            "stratum": [f"S{number:02d}" for number in range(1, 50)],
            "region": [REGIONS[number * 4 // 49] for number in range(49)],
            "population": np.rint(full_size / SCALE).astype(int),
            "sample": np.rint(full_size / SCALE * rate).astype(int),
        }
    )

    home = generator.permutation(np.repeat(np.arange(49), strata["sample"]))
    age = generator.triangular(16, 24, 75, len(home)).astype(int)
    female = generator.random(len(home)) < 0.3
    risk = generator.uniform(0.05, 0.115, 49)[home] * np.where(age < 25, 1.6, 0.9) * np.where(female, 1.2, 1)
    unemployed = generator.random(len(home)) < risk
    income = np.round(generator.lognormal(np.where(unemployed, 5.2, 6.2) - 0.3 * female, 0.8), 2)
    people = pd.DataFrame(
        {
            "stratum": strata["stratum"].to_numpy()[home],
            "y": unemployed.astype(np.int8),
            "sex": np.where(female, "female", "male"),
            "age": age,
            "income": np.where(generator.random(len(home)) < 0.04, np.nan, income),
        }
    )
    strata.to_csv(folder / "data.strata.csv", index=False, lineterminator="\n")
    people.to_csv(folder / "data.csv", index=False, lineterminator="\n")
    people.to_parquet(folder / "data.parquet", index=False)
    make_health(folder)


def make_health(folder: Path) -> None:
    """A health survey in two stages: 24 strata of two or three clusters, with older people oversampled."""
    generator = np.random.default_rng(2012)
    strata = pd.DataFrame({"stratum": np.arange(1, 25), "region": np.repeat(REGIONS, 6), "clusters": [2, 3, 2] * 8})
    stratum = np.repeat(strata["stratum"].to_numpy(), strata["clusters"])
    psu = np.concatenate([np.arange(1, count + 1) for count in strata["clusters"]])
    home = np.repeat(np.arange(len(psu)), generator.integers(90, 170, len(psu)))
    age = generator.integers(18, 86, len(home))
    weight = (
        generator.uniform(250, 450, len(psu))[home]
        * np.where(age < 60, 1.5, 1)
        * generator.uniform(0.8, 1.25, len(home))
    )
    frailty = generator.normal(0, 0.35, len(psu))[home] + (age - 50) / 35 + generator.normal(0, 1, len(home))
    health = np.array(["excellent", "good", "fair", "poor"])[np.searchsorted([-0.8, 0.8, 1.9], frailty)]
    people = pd.DataFrame(
        {
            "stratum": stratum[home],
            "psu": psu[home],
            "weight": np.round(weight, 1),
            "sex": generator.choice(["female", "male"], len(home)),
            "age": age,
            "diabetes": (frailty + generator.normal(0, 1, len(home)) > 1.8).astype(int),
            "health": np.where(generator.random(len(home)) < 0.02, "", health),
        }
    )
    strata.to_csv(folder / "health.strata.csv", index=False, lineterminator="\n")
    with_amounts(people, home).to_csv(folder / "health.csv", index=False, lineterminator="\n")


def with_amounts(people: pd.DataFrame, cluster: np.ndarray) -> pd.DataFrame:
    """Add households of one to three adults, their yearly income, and each adult's body mass index."""
    generator = np.random.default_rng(2013)
    sizes = generator.choice([1, 2, 3], len(people), p=[0.4, 0.5, 0.1])
    neighbours = np.repeat(np.arange(len(sizes)), sizes)[: len(people)]
    household = np.cumsum((np.diff(neighbours, prepend=-1) > 0) | (np.diff(cluster, prepend=-1) > 0))

    region = (people["stratum"].to_numpy() - 1) // 6
    area = np.array([0.12, -0.02, -0.15, 0.08])[region] + generator.normal(0, 0.12, cluster.max() + 1)[cluster]
    income = np.exp(10.7 + area + generator.normal(0, 0.55, household.max() + 1)[household])
    bmi = generator.lognormal(3.28 - 0.1 * area + 0.1 * people["diabetes"].to_numpy(), 0.17)
    return people.assign(household=household, income=np.round(income, -1).astype(int), bmi=np.round(bmi, 1))


if __name__ == "__main__":
    make(Path(__file__).parent)
