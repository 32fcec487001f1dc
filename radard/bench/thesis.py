"""The dissertation's table and figures, at an SNR of 10 dB and ε = 0.5."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from radard import sce
from radard.bench.plots import Panel
from radard.bench.report import Report, progress
from radard.bench.trials import TrialScore, trials

THESIS_SAMPLES = {2048: 2048, 4096: 4096, 8192: 5468, 16384: 6242, 32768: 7064, 65536: 7934}
_LONGEST_PSEUDORANDOM = 2048  # it costs N² log N
_SCALING = ("sce", "thesis", "incidence")

Curves: TypeAlias = dict[str, dict[int, TrialScore]]


def run(report: Report, seed: int, *, quick: bool) -> None:
    """All the tables and plots."""
    count = 20 if quick else 500
    _table(report, count, seed, quick=quick)
    _defaults(report, count, seed)
    _figures(report, count, seed, quick=quick)
    _scaling(report, seed, quick=quick)


def _good(outcome: TrialScore) -> bool:
    return outcome.pd >= 0.99 and outcome.pfa <= 0.01


def _table(report: Report, count: int, seed: int, *, quick: bool) -> None:
    report.table(
        f"`sce` with k = 50, {count} trials, seed {seed}.",
        *("N", "Samples in the dissertation", "Samples", "PD", "PFA", "ms", "Fewest", "Holds"),
    )
    for n, theirs in progress(THESIS_SAMPLES.items(), "k = 50"):
        ours = fewest = trials("sce", n, 50, count, seed)
        for samples in range(2304, 0, -512 if quick else -128):
            if samples < ours.samples:
                if not _good(fewer := trials("sce", n, 50, count, seed, samples)):
                    break
                fewest = fewer
        report.row(
            *(n, theirs, ours.samples, f"{ours.pd:.4f}", f"{ours.pfa:.4f}"),
            *(f"{ours.median_ms:.1f}", fewest.samples),
            holds=_good(ours) and ours.samples <= max(theirs // 2, 2048),
        )


def _defaults(report: Report, count: int, seed: int) -> None:
    report.table(
        f"Default budgets with k = 3, {count} trials.",
        *("Method", "N", "Samples", "PD", "PFA", "Holds"),
    )
    for method in progress(sce.METHODS, "k = 3"):
        for n in (1024,) if method == "pseudorandom" else (1024, 2**18):
            outcome = trials(method, n, 3, count, seed)
            frugal = n < 2**18 or method not in ("sce", "thesis") or outcome.samples < n / 2
            report.row(
                *(method, n, outcome.samples, f"{outcome.pd:.3f}", f"{outcome.pfa:.3f}"),
                holds=outcome.pd >= 0.95 and outcome.pfa <= 0.05 and frugal,
            )


def _figures(report: Report, count: int, seed: int, *, quick: bool) -> None:
    def at_length(method: str, n: int) -> TrialScore | None:
        too_long = method == "pseudorandom" and n > _LONGEST_PSEUDORANDOM
        return None if too_long else trials(method, n, 5, count, seed)

    def at_snr(method: str, snr_db: int) -> TrialScore:
        n = 1024 if method == "pseudorandom" else 2**14
        return trials(method, n, 5, count, seed, snr_db=snr_db)

    lengths = [2**bits for bits in (7, 8, 9, 10, 11, 12, 14, 16, 18)[:: 3 if quick else 1]]
    by_n = _sweep("N", sce.METHODS, lengths, at_length)
    _show(report, f"PD / PFA, k = 5, {count} trials.", "N", by_n, "{0.pd:.3f} / {0.pfa:.3f}")
    by_snr = _sweep("SNR", sce.METHODS, range(-20, 11, 15 if quick else 5), at_snr)
    title = f"PD, k = 5, N = 16384 (`pseudorandom`: 1024), {count} trials."
    _show(report, title, "SNR, dB", by_snr, "{0.pd:.3f}")
    report.plot(
        "sce-detection",
        Panel("N", "PD", _points(by_n, "pd")),
        Panel("N", "PFA", _points(by_n, "pfa")),
        Panel("SNR, dB", "PD", _points(by_snr, "pd"), log_x=False),
    )


def _scaling(report: Report, seed: int, *, quick: bool) -> None:
    count, form = 3 if quick else 9, "{0.samples} / {0.median_ms:.2f} / {0.pd:.2f}"
    lengths = [2**bits for bits in range(10, 19 if quick else 25, 2)]
    by_n = _sweep("N", _SCALING, lengths, lambda method, n: trials(method, n, 5, count, seed))
    _show(report, f"Samples / ms / PD, k = 5, {count} trials.", "N", by_n, form)
    n, counts = (2**16, (1, 10, 50)) if quick else (2**20, (1, 5, 20, 50, 100, 200, 400))
    by_k = _sweep("k", _SCALING, counts, lambda method, k: trials(method, n, k, count, seed))
    _show(report, f"Samples / ms / PD, N = {n}, {count} trials.", "k", by_k, form)

    report.table("The crossover.", "Faster than `incidence`", "k = 5: at N", f"N = {n}: at k")
    for method in _SCALING[:2]:
        report.row(method, _wins(by_n, method), _wins(by_k, method))
    report.plot(
        "sce-cost",
        Panel("N (k = 5)", "samples", _points(by_n, "samples"), log_y=True),
        Panel("N (k = 5)", "ms", _points(by_n, "median_ms"), log_y=True),
        Panel(f"k (N = {n})", "ms", _points(by_k, "median_ms"), log_y=True),
    )


def _sweep(
    name: str,
    methods: Sequence[str],
    values: Sequence[int],
    measure: Callable[[str, int], TrialScore | None],
) -> Curves:
    curves: Curves = {method: {} for method in methods}
    for value, method in progress([(v, m) for v in values for m in methods], f"against {name}"):
        if outcome := measure(method, value):
            curves[method][value] = outcome
    return curves


def _show(report: Report, title: str, name: str, curves: Curves, form: str) -> None:
    report.table(title, name, *curves)
    for value in curves["sce"]:
        report.row(value, *(form.format(c[value]) if value in c else "" for c in curves.values()))


def _points(curves: Curves, field: str) -> dict[str, list[tuple[float, float]]]:
    return {
        method: [(value, getattr(outcome, field)) for value, outcome in curve.items()]
        for method, curve in curves.items()
    }


def _wins(curves: Curves, method: str) -> str:
    dense = curves["incidence"]
    wins = [
        value for value, own in curves[method].items() if own.median_ms < dense[value].median_ms
    ]
    return f"{wins[0]} to {wins[-1]}" if wins else "none"
