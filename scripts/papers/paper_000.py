"""GARCH with t, NIG and variance gamma errors on the JSE Top 40 and seven of its shares."""

from collections.abc import Iterator

from common import Folder, Row, beside, cells, report_failures, table

import jaxgarch as jg

TITLE = "Paper 000: NIG and variance gamma errors"
LAWS = ("normal", "t", "nig", "vg")
Study = dict[str, dict[str, jg.Fit]]  # by series and law

# omega in millionths, alpha, beta, the law's parameters, the log-likelihood
TABLE_3 = {
    "Top 40": (3, 0.0906, 0.8849, 0.0593, 2966.45),
    "AGL": (5, 0.0590, 0.9191, 0.1044, 2361.25),
    "BIL": (4, 0.0551, 0.9254, 0.0911, 2443.21),
    "FSR": (9, 0.0793, 0.8874, 0.0858, 2534.40),
    "SBK": (8, 0.0687, 0.8837, 0.1559, 2595.38),
    "MTN": (7, 0.0473, 0.9232, 0.1264, 2443.67),
    "NTC": (9, 0.0520, 0.8904, 0.1789, 2653.38),
    "OML": (3, 0.0575, 0.9170, 0.1369, 2526.58),
}
TABLE_4 = {
    "Top 40": (3, 0.0976, 0.8889, 3.1816, -0.9992, 2.7227, 0.9006, 2972.51),
    "AGL": (7, 0.0680, 0.9210, 1.9308, -0.1173, 1.9201, 0.1168, 2360.15),
    "BIL": (5, 0.0619, 0.9276, 2.0908, -0.1763, 2.0686, 0.1751, 2442.85),
    "FSR": (9, 0.0848, 0.8987, 2.5465, 0.3286, 2.4831, -0.3232, 2533.23),
    "SBK": (10, 0.0978, 0.8866, 1.3064, 0.0895, 1.3035, -0.0913, 2599.27),
    "MTN": (8, 0.0579, 0.9304, 1.5992, 0.2442, 1.5435, -0.2385, 2448.22),
    "NTC": (10, 0.0717, 0.9006, 1.1958, 0.0072, 1.1957, -0.0072, 2655.30),
    "OML": (4, 0.0693, 0.9205, 1.5652, -0.0982, 1.5560, 0.0978, 2525.84),
}
TABLE_5 = {
    "Top 40": (3, 0.1042, 0.8817, 5.4261, -1.3718, 12.1247, 1.2070, 2972.27),
    "AGL": (7, 0.0683, 0.9204, 2.8797, -0.0994, 4.1315, 0.0991, 2359.76),
    "BIL": (1, 0.0627, 0.9262, 2.7249, -0.1177, 3.6920, 0.1173, 2448.48),
    "FSR": (1, 0.1437, 0.8352, 2.7332, 0.1317, 3.7094, -0.1311, 2532.33),
    "SBK": (1, 0.0982, 0.8867, 1.7705, 0.0242, 1.5665, -0.0242, 2602.73),
    "MTN": (7, 0.0582, 0.9302, 2.4169, 0.2151, 2.8522, -0.2117, 2448.06),
    "NTC": (5, 0.0032, 0.9852, 0.8697, 0.0227, 0.3774, -0.0226, 2654.89),
    "OML": (5, 0.0753, 0.9132, 2.3788, -0.0710, 2.8218, 0.0709, 2525.88),
}
# The normal log-likelihood, the best law, its ratio to the normal, and (Table 7) to the t
TABLE_6 = {
    "Top 40": (2963.45, "nig", 18.12, 12.12),
    "AGL": (2349.46, "t", 23.58, None),
    "BIL": (2435.18, "vg", 26.60, 10.54),
    "FSR": (2524.62, "t", 19.56, None),
    "SBK": (2581.26, "vg", 42.94, 14.69),
    "MTN": (2430.43, "nig", 35.57, 9.09),
    "NTC": (2630.78, "nig", 49.04, 3.84),
    "OML": (2508.98, "t", 35.19, None),
}
# Implied and sample: the t's kurtosis, then the best law's kurtosis and skewness
TABLE_8 = {
    "Top 40": (3.432, 3.612, 3.508, 3.568, -0.328, -0.326),
    "BIL": (3.860, 3.870, 3.829, 3.869, -0.122, -0.169),
    "SBK": (5.485, 5.761, 4.917, 4.694, 0.158, 0.188),
    "MTN": (4.534, 5.153, 4.344, 4.085, 0.293, 0.365),
    "NTC": (5.590, 6.771, 5.098, 4.190, 0.015, 0.011),
}


def _student(study: Study) -> Iterator[Row]:
    for name, fits in study.items():
        fit = fits["t"]
        omega, alpha, beta, nu = fit.params
        scale = (nu - 2) / nu  # the paper's t is not of unit variance
        ours = (1e6 * omega * scale, alpha * scale, beta, 1 / nu, fit.loglikelihood)
        yield [name, *cells(ours, TABLE_3[name], ".0f .3f .3f .3f .2f")]


def _hyperbolic(
    study: Study, law: str, shapes: list[str], published: dict[str, tuple[float, ...]]
) -> Iterator[Row]:
    for name, fits in study.items():
        if not (fit := fits[law]).converged:
            yield [name, "not converged"]
            continue
        omega, alpha, beta = fit.params.iloc[:3]
        form = [fit.distribution.paper_params[shape] for shape in shapes]
        ours = (1e6 * omega, alpha, beta, *form, fit.loglikelihood)
        yield [name, *cells(ours, published[name], ".0f .3f .3f .2f .2f .2f .2f .2f")]


def _tests(study: Study) -> Iterator[Row]:
    """Each test is of the law that the paper found best."""
    for name, fits in study.items():
        normal, law, against_normal, against_t = TABLE_6[name]
        sound = [key for key in LAWS if fits[key].converged]
        ratio = jg.likelihood_ratio_test(fits["normal"], fits[law])
        row = [
            name,
            beside(fits["normal"].loglikelihood, normal, ".2f"),
            f"{max(sound, key=lambda key: fits[key].loglikelihood)} ({law})",
            beside(ratio.statistic, against_normal, ".1f"),
            f"{ratio.pvalue:.0e}",
        ]
        if against_t is not None:
            gain = 2 * (fits[law].loglikelihood - fits["t"].loglikelihood)
            vuong = jg.vuong_test(fits[law], fits["t"])
            row += [beside(gain, against_t, ".1f"), f"{vuong.statistic:.2f}", f"{vuong.pvalue:.3f}"]
        yield row


def _moments(study: Study) -> Iterator[Row]:
    """The paper's sample figures are plain means of powers, neither centred nor rescaled."""
    for name in filter(TABLE_8.__contains__, study):
        law = TABLE_6[name][1]
        t, best = study[name]["t"], study[name][law]
        ours = (
            *(t.distribution.kurtosis, (t.std_resid**4).mean()),
            *(best.distribution.kurtosis, (best.std_resid**4).mean()),
            *(best.distribution.skewness, (best.std_resid**3).mean()),
        )
        yield [name, law, *cells(ours, TABLE_8[name], ".2f " * 6)]


def run(folder: Folder) -> None:
    study: Study = {}
    for name in TABLE_3:
        file = f"jse_{name.replace(' ', '').lower()}_2005_2010_weekdays.csv"
        if (returns := folder.returns(file, name)) is not None:
            demeaned = (returns - returns.mean()) / 100
            study[name] = {law: jg.fit(demeaned, f"zero-garch-{law}") for law in LAWS}
    garch = ["series", "omega, 1e-6", "alpha", "beta"]
    table("Table 3: t", [*garch, "1/nu", "loglik"], _student(study))
    for title, law, shapes, published in (
        ("Table 4: NIG", "nig", ["a", "b", "delta", "m"], TABLE_4),
        ("Table 5: VG", "vg", ["a", "b", "lambda", "m"], TABLE_5),
    ):
        table(title, [*garch, *shapes, "loglik"], _hyperbolic(study, law, shapes, published))
    report_failures({f"{name}, {law}": study[name][law] for name in study for law in LAWS})
    header = ["series", "normal loglik", "best law", "LR to normal", "p", "LR to t", "Vuong", "p"]
    table("Tables 6 and 7: tests of the paper's best law", header, _tests(study))
    header = ["series", "law", "t: kurtosis", "sample", "kurtosis", "sample", "skewness", "sample"]
    table("Table 8: implied and sample moments", header, _moments(study))
