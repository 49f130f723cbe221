"""Each method beside its SciPy twin on unconstrained CUTEst problems.

    pip install -e ".[bench]"
    python -m benchmarks.cutest             # the table; about five minutes
    python -m benchmarks.cutest --held-out  # the same on problems that nothing was tuned on
    python -m benchmarks.cutest --save      # also data/cutest.csv and the profile in docs/

A run has solved its problem if it ends, within the budget, at a finite point with f ≤ f(x0) and
max|g| ≤ 1e-5·max(1, min(|f|, |least f that any run found|)).
"""

import argparse
import logging
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy.optimize
from tqdm import tqdm

import shared

ROOT = Path(__file__).resolve().parent.parent
TOL = 1e-5
BUDGET = {"nfev": 2000, "njev": 2000, "nhev": 1000}
PROBLEMS = """
    ALLINITU BARD BEALE BOX3 BROWNAL BROWNDEN BRYBND CLIFF CRAGGLVY CURLY10 DENSCHNC DENSCHNE
    DIXMAANA1 DIXMAANJ DIXON3DQ EG2 EIGENBLS ENGVAL2 FMINSURF GAUSSIAN GROWTHLS HATFLDD HELIX
    EGGCRATE HIMMELBG JENSMP MARATOSB MEYER3 MSQRTALS NONCVXUN PALMER5C PENALTY1 POWELLSG SCHMVETT
    SISSER TOINTGSS TRIDIA YFITU
"""
# The constants of the methods were chosen with those in view, and these.
MORE_FOR_TUNING = """
    ARWHEAD BDQRTIC BIGGS6 BOXBODLS BRKMCC BROYDN3DLS CHNROSNB CLUSTERLS COOLHANSLS CUBE DANIWOODLS
    DANWOODLS DENSCHNB DENSCHND DEVGLA1 DJTL DQRTIC EDENSCH ELATVIDU ERRINRSM EXPFIT FLETCBV2
    FLETCHBV FREUROTH GENHUMPS HAIRY HATFLDE HATFLDFL HEART6LS HIMMELBB HIMMELBCLS HIMMELBF HUMPS
    INDEFM JUDGE KOWOSB LANCZOS1LS LANCZOS3LS LIARWHD LSC1LS MANCINO MEXHAT MGH10LS MGH17LS
    MISRA1ALS MISRA1CLS MODBEALE NONCVXU2 NONDIA OSBORNEA OSCIGRAD PALMER1C PALMER2C PALMER4C
    PALMER7C PENALTY2 POWELLSQLS POWERSUM QUARTC RAT42LS RECIPELS ROSENBRTU S308 SBRYBND SCURLY10
    SINEVAL SINQUAD SISSER2 SNAIL SPARSQUR SSBRYBND SSI STRTCHDV TQUARTIC TRIGON1 VARDIM VIBRBEAM
    WAYSEA1 n10FOLDTRLS
"""
# Never tune on these. They were chosen by rule before any was run: every second one, in
# alphabetical order, of S2MPJ's other unconstrained problems of up to 12 variables; less those that
# sum more than 50 groups, which are slow.
HELD_OUT = """
    ARGTRIGLS BROWNBS BROYDNBDLS CHNRSNBM COSINE CYCLIC3LS DENSCHNA DENSCHNF DEVGLA2 ECKERLE4LS
    EIGENALS ENGVAL1 ERRINROS EXTROSNB FLETBV3M FLETCBV3 FLETCHCR GENROSE HATFLDFLS HEART8LS
    HIMMELBH INDEF INTEQNELS KSSLS LANCZOS2LS LOGHAIRY LSC2LS MGH09LS MGH10SLS MGH17SLS MISRA1BLS
    MISRA1DLS MOREBV NONDQUAR OSCIPATH PALMER1D PALMER3C PALMER6C PALMER8C POWELLBSLS POWER QING
    RAT43LS ROSENBR ROSZMAN1LS SCOSINE SENSORS SINQUAD2 SPARSINE SPIN2LS SSCOSINE STREG THURBERLS
    TRIGON2 WATSON ZANGWIL2
"""
# SciPy has no Newton method that factors H, so ours is set beside the nearest thing.
TWINS: dict[str, tuple[str, dict[str, float]]] = {
    "newton": ("Newton-CG", {"xtol": 1e-12}),
    "newton-cg": ("Newton-CG", {"xtol": 1e-12}),
    "cg": ("CG", {"gtol": TOL}),
    "bfgs": ("BFGS", {"gtol": TOL}),
    "lbfgs": ("L-BFGS-B", {"gtol": TOL, "ftol": 0}),
    "dogleg": ("dogleg", {"gtol": TOL}),
    "trust-cg": ("trust-ncg", {"gtol": TOL}),
    "trust-exact": ("trust-exact", {"gtol": TOL}),
}
FIRST_ORDER = ("cg", "bfgs", "lbfgs")


class OverBudget(Exception):
    """Ends a run from inside the function that it called once too often."""


def load(name: str) -> Any:
    from optiprofiler.problem_libs.s2mpj import s2mpj_load

    logging.disable(logging.WARNING)  # it logs every overflow at a trial point
    return s2mpj_load(name)


def run(problem: Any, method: str, library: str) -> dict[str, Any]:
    """One run, with the calls counted here and the end point judged here, not by the solver."""
    calls: Counter[str] = Counter()

    def counted(kind: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(x: np.ndarray) -> Any:
            if calls[kind] == BUDGET[kind]:
                raise OverBudget
            calls[kind] += 1
            return function(x)

        return call

    fun = counted("nfev", problem.fun)
    given: dict[str, Any] = {"jac": counted("njev", problem.grad)}
    if method not in FIRST_ORDER:
        given["hess"] = counted("nhev", problem.hess)
    f, gmax, claimed = np.nan, np.nan, False
    # SciPy raises ValueError on a NaN in the Hessian; ours must never raise.
    failures = (OverBudget, ValueError) if library == "scipy" else (OverBudget,)
    with warnings.catch_warnings(action="ignore"):
        try:
            if library == "scipy":
                twin, options = TWINS[method]
                options = {**options, "maxiter": 10**9}
                end = scipy.optimize.minimize(
                    fun, problem.x0, method=twin, options=options, **given
                )
            else:
                end = shared.minimize(fun, problem.x0, method=method, tol=TOL, **given)
        except failures:
            pass
        else:
            f, gmax, claimed = problem.fun(end.x), abs(problem.grad(end.x)).max(), end.success
    counts = {kind: calls[kind] for kind in BUDGET}
    row = {"problem": problem.name, "n": problem.n, "method": method, "library": library}
    return row | counts | {"f0": problem.fun(problem.x0), "f": f, "gmax": gmax, "claimed": claimed}


def race(problem: Any, methods: list[str]) -> Iterator[dict[str, Any]]:
    """Each method's run and its twin's. A twin that two methods share runs once."""
    theirs: dict[str, dict[str, Any]] = {}
    for method in methods:
        yield run(problem, method, "shared")
        if (twin := TWINS[method][0]) not in theirs:
            theirs[twin] = run(problem, method, "scipy")
        yield theirs[twin] | {"method": method}


def judge(rows: Iterable[dict[str, Any]]) -> pd.DataFrame:
    """The runs as a table, with a column `solved`."""
    runs = pd.DataFrame(rows)
    least = runs.groupby("problem").f.transform("min")
    allowed = TOL * np.maximum(1, np.minimum(runs.f.abs(), least.abs()))
    return runs.assign(solved=np.isfinite(runs.f) & (runs.f <= runs.f0) & (runs.gmax <= allowed))


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    """A row a method. Ratios are ours to SciPy's: geometric means over what both solve."""
    rows = {}
    for method, group in runs.groupby("method", sort=False):
        ours, theirs = (group[group.library == s].set_index("problem") for s in ("shared", "scipy"))
        both = ours.solved & theirs.solved
        row = {"solved": ours.solved.sum(), "SciPy": theirs.solved.sum()}
        row["false claims"] = (ours.claimed & ~ours.solved).sum()
        row["SciPy's"] = (theirs.claimed & ~theirs.solved).sum()
        for label, kinds in {
            "f+g": ["nfev", "njev"],
            "f": ["nfev"],
            "g": ["njev"],
            "H": ["nhev"],
        }.items():
            mine, twins = (
                side.loc[both, kinds].sum(axis=1).clip(lower=1) for side in (ours, theirs)
            )
            row[label] = np.exp(np.log(mine / twins).mean())
        rows[method] = row | ({"H": np.nan} if method in FIRST_ORDER else {})
    return pd.DataFrame.from_dict(rows, orient="index")


def draw_profiles(runs: pd.DataFrame, file: Path) -> None:
    """Each pair's performance profile: the share solved within τ times the cheaper's cost."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 5.4), layout="constrained")
    axes = figure.subplots(2, 4, sharex=True, sharey=True)
    runs = runs.assign(cost=(runs.nfev + runs.njev).where(runs.solved, np.inf))
    taus = np.geomspace(1, 16, 400)
    for ax, (method, group) in zip(axes.flat, runs.groupby("method", sort=False), strict=False):
        cost = group.pivot(index="problem", columns="library", values="cost")
        ratio = cost.div(cost.min(axis=1), axis=0)
        for library, label, style in (
            ("shared", method, {"color": "#0072B2"}),
            ("scipy", f"SciPy {TWINS[str(method)][0]}", {"color": "#D55E00", "linestyle": "--"}),
        ):
            share = [(ratio[library] <= tau).mean() for tau in taus]
            ax.plot(taus, share, label=label, **style)
        ax.set(xscale="log", xlim=(1, 16), ylim=(0, 1.02))
        ax.set_xticks([1, 2, 4, 8, 16], ["1", "2", "4", "8", "16"])
        ax.minorticks_off()
        ax.grid(alpha=0.3)
        ax.legend(loc="lower right", frameon=False)
    figure.suptitle(f"Performance profiles on {runs.problem.nunique()} CUTEst problems")
    figure.supxlabel("τ: calls of f and g, as a multiple of the cheaper of the pair")
    figure.supylabel("share of problems solved within τ")
    file.parent.mkdir(exist_ok=True)
    figure.savefig(file, dpi=100)


def save(runs: pd.DataFrame) -> None:
    columns = ["problem", "n", "method", "library", "solved", *BUDGET]
    runs[columns].to_csv(
        ROOT / "data/cutest.csv", index=False, lineterminator="\n", encoding="utf-8"
    )
    draw_profiles(runs, ROOT / "docs/images/cutest-profiles.png")


def main() -> None:
    parser = argparse.ArgumentParser(description="Our methods beside SciPy's on CUTEst.")
    parser.add_argument("problems", nargs="*", help="CUTEst names (default: the usual 38)")
    parser.add_argument("--methods", nargs="+", default=list(TWINS), choices=list(TWINS))
    parser.add_argument("--held-out", action="store_true", help="run the 56 held-out problems")
    parser.add_argument("--tuning", action="store_true", help="run all 117 used for tuning")
    parser.add_argument("--save", action="store_true", help="rewrite the stored counts and picture")
    args = parser.parse_args()
    if args.save and (args.problems or args.held_out or args.tuning or args.methods != list(TWINS)):
        parser.error("--save stores the whole benchmark: name no problems or methods")
    tuned_on = PROBLEMS + MORE_FOR_TUNING if args.tuning else PROBLEMS
    names = args.problems or (HELD_OUT if args.held_out else tuned_on).split()
    try:
        problems = [load(name) for name in names]
    except ModuleNotFoundError as error:
        parser.error(f'{error} (the problems come with: pip install -e ".[bench]")')
    runs = judge(
        row for problem in tqdm(problems, disable=None) for row in race(problem, args.methods)
    )
    print(summarise(runs).to_string(float_format="%.2f", na_rep="-"))
    for method, group in runs[~runs.solved & (runs.library == "shared")].groupby("method"):
        print(f"{method} did not solve", *group.problem)
    if args.save:
        save(runs)


if __name__ == "__main__":
    main()
