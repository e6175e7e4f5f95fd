"""How often maximum likelihood stops below the highest maximum.

Tables are drawn from each model's priors. The yardstick is an exhaustive search that shares the
likelihood and Newton's method with the product, and none of its starts.
"""

import numpy as np
from scipy.special import gammaln

import undercount as uc
from benchmarks.validation.tables import expect, table
from undercount.data.counts import Array
from undercount.inference.engine.newton import Optima
from undercount.inference.frequentist import estimators
from undercount.inference.frequentist.of_tables import OfTables
from undercount.inference.parallel import run_jobs
from undercount.inference.results.settings import Settings
from undercount.inference.tables import Tables, draw, prior_values
from undercount.models.blocks.binding import bind
from undercount.models.blocks.design import Design
from undercount.models.blocks.hooks import blank

TABLES = 500  # for each model, method and range of sizes
MISS = 1e-3
SCATTERED, PINS = 100, 40
WIDEST_SIGMA = 6
SIZES = {"small": (20, 300), "large": (300, 100_000)}
METHODS = ("mle", "conditional")
CASES: dict[str, tuple[uc.Model, int]] = {
    "tbm1": (uc.TBM1(), 3),
    "tbm1, averse": (uc.TBM1(direction="averse"), 3),
    "tbm2": (uc.TBM2(), 3),
    "tbm2, averse": (uc.TBM2(direction="averse"), 3),
    "mbm, 4 lists in a chain": (uc.MBM(terms="1:2,2:3,3:4"), 4),
    "mtb, 3 lists": (uc.Mtb(), 3),
    "mtb, 5 lists": (uc.Mtb(), 5),
    "bbm1": (uc.BBM1(), 2),
    "bbm2": (uc.BBM2(), 2),
    "mb, 3 lists": (uc.Mb(), 3),
    "llm1": (uc.LLM1(), 3),
    "mth, 4 lists": (uc.Mth(), 4),
    "robust": (uc.Robust(), 4),
}


def from_priors(case: str, size: str, rng: np.random.Generator) -> tuple[Design, Tables]:
    """Tables in which somebody is seen, from populations spread evenly in log N."""
    model, k = CASES[case]
    design = bind(model, blank([f"list{j + 1}" for j in range(k)], model.strata))
    sizes = np.exp(rng.uniform(*np.log(SIZES[size]), (2 * TABLES, model.strata)))
    drawn = draw(design, prior_values(design, len(sizes), rng), sizes, rng)
    return design, drawn[drawn.observed.all(1)][:TABLES]


def _scattered(likelihood: OfTables, tries: int, count: int, rng: np.random.Generator) -> Array:
    """`[try, row, coordinate]`, anywhere in range and blind to the counts."""
    free, (d,) = likelihood.design.free, likelihood.program.inputs["z"]
    z = rng.uniform(0, np.pi / 2, (tries, count, d))
    for j, p in enumerate(free):
        if p.kind in ("real", "positive") and not p.span:
            z[..., j] = rng.normal(0, 2, (tries, count))
    return z


def _computable(likelihood: OfTables, rows: Array, found: Optima) -> Array:
    """The heights, less those where the error of computing the likelihood makes false peaks.

    That is beyond what stands for infinity, and for `mth` where `sigma` is too wide for its nodes.
    """
    sound = found.total <= likelihood.n[rows] + 1.001 * likelihood.far[rows]
    for j, p in enumerate(likelihood.design.free):
        if p.symbol == "sigma":
            sound &= found.z[:, j] ** 2 < WIDEST_SIGMA
    return np.where(sound, found.value, -np.inf)


def exhaustive(design: Design, tables: Tables, method: str, rng: np.random.Generator) -> Array:
    """The highest log-likelihood from scattered starts, on a fine grid of N, and near that grid."""
    likelihood, count = OfTables(design, tables, method == "conditional"), len(tables)
    thinning = 3 if len(likelihood.program.code) > 10_000 else 1  # `mth` takes ten times as long
    pins, scattered = PINS // thinning, SCATTERED // thinning

    unseen_per_seen = [0, *np.geomspace(0.002, 30, pins - 5), 100, 1e3, 1e4, np.inf]
    unseen = np.minimum(np.outer(unseen_per_seen, likelihood.n), likelihood.far).ravel()
    on_grid = np.tile(np.arange(count), pins)
    grid = likelihood.maximum(on_grid, _scattered(likelihood, 2, len(on_grid), rng), unseen)
    for shift in (count, -count):  # each pin from its neighbour's maximum, up and then down
        starts = np.stack([grid.z, np.roll(grid.z, shift, axis=0)])
        grid = likelihood.maximum(on_grid, starts, unseen)

    rows = np.tile(np.arange(count), pins + scattered)
    near_grid = likelihood.repinned(grid.z, on_grid, None)[None]
    anywhere = _scattered(likelihood, 1, scattered * count, rng)
    free = likelihood.maximum(rows, np.concatenate([near_grid, anywhere], axis=1))

    heights = [_computable(likelihood, on_grid, grid), _computable(likelihood, rows, free)]
    constant = -gammaln(tables.x + 1).sum((1, 2))
    if method == "conditional":
        constant += gammaln(tables.observed + 1).sum(1)
    return np.asarray(np.concatenate(heights).reshape(-1, count).max(0) + constant)


def _shortfalls(case: str, size: str, method: str, seed: int) -> Array:
    """`[single fit and batch, table]`: how far each is below the exhaustive search.

    `detailed` gives every table the search that `uc.fit` gives one.
    """
    rng, settings = np.random.default_rng(seed), Settings(method, None)
    design, tables = from_priors(case, size, rng)
    fits = [estimators.estimate(design, tables, settings, detailed) for detailed in (True, False)]
    with np.errstate(all="ignore"):
        highest = exhaustive(design, tables, method, rng)
    return np.stack([highest - fit.log_likelihood for fit in fits])


def main() -> None:
    runs = [(case, size, method) for case in CASES for size in SIZES for method in METHODS]
    jobs = {i: (*run, 1000 + i) for i, run in enumerate(runs)}
    done = dict(run_jobs(_shortfalls, jobs, 2, "Searching"))
    rows = []
    for case in CASES:
        short = np.hstack([done[i] for i, run in enumerate(runs) if run[0] == case])
        count, (single, batch) = short.shape[1], (~(short <= MISS)).sum(1)
        rows.append([case, f"{count:,}", single, batch, (short < -MISS).any(0).sum()])
        expect(single <= count / 2000, f"{case}: single fits missed {single} of {count} maxima")
        expect(batch <= count / 200, f"{case}: batches missed {batch} of {count} maxima")
    header = ["model", "tables", "single fits lower", "batches lower", "either higher"]
    table(f"Log-likelihoods more than {MISS} from that of an exhaustive search", header, rows)
